"""Tails, errors and convergence, drawn with matplotlib."""

from modsym.plots.errors import plot_convergence, plot_errors
from modsym.plots.tails import plot_tails

__all__ = ["plot_convergence", "plot_errors", "plot_tails"]
