"""The loss distribution: a portfolio, a model and a method."""
