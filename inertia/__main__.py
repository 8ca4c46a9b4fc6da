"""Runs the command as ``python -m inertia``."""

from inertia.cli import main

if __name__ == "__main__":
    main()
