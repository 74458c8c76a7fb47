"""Refresh modsym/kernels/generated.py."""

from modsym.codegen.refresh import refresh

if __name__ == "__main__":
    refresh()
