"""Methods: each gives the law of the loss given the factor."""
