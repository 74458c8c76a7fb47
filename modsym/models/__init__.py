"""Factor models, and integration over the factor."""
