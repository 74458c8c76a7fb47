"""From the formulas in `modsym.symbolic` to functions and source files. No mathematics is here."""
