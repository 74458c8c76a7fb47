"""High-precision twins of the float64 path, with which they share no formula."""
