"""Reading portfolios from the files that people have.

A source becomes grids of cells (`sources`); `layout` finds the header and gives columns their
roles; `rows` and `totals` tell loans from other rows; `table` reads the values; `reader` builds the
book.
"""

from modsym.portfolio.reading.reader import read_portfolio

__all__ = ["read_portfolio"]
