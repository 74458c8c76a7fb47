"""Synthetic CDO tranches: their legs, their spreads and implied correlations."""
