"""The portfolio, its loss lattice, and reading it from files."""
