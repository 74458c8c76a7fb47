"""Reading portfolios from the files that people have.

A source becomes grids of cells (`sources`), of which `sheets` chooses one. `layout` finds its
header (`header_row`) and its columns (`roles`); `rows` and `totals` tell loans from other rows;
`table` reads the values; `reader` builds the book.
"""

from modsym.portfolio.reading.reader import read_portfolio

__all__ = ["read_portfolio"]
