"""Long lists in short messages."""

from collections import Counter
from collections.abc import Iterable, Sequence

MAX_LISTED = 20


def listed(names: Sequence[str], most: int = MAX_LISTED) -> str:
    """The first names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(names: Iterable[str]) -> str:
    """Models' names, each with how often it comes."""
    return listed([f"{name} ({count})" for name, count in Counter(names).most_common()], 4 * MAX_LISTED)
