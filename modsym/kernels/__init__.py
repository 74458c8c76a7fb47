"""Float64 hot loops, compiled with numba. Nothing here imports sympy."""
