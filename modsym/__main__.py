"""``python -m modsym``."""

from modsym.cli import main

if __name__ == "__main__":
    main()
