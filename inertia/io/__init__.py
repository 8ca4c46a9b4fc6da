"""Reading PMU records: one reader a format, behind :func:`read`."""

from inertia.io.reading import read
from inertia.io.writing import write

__all__ = ["read", "write"]
