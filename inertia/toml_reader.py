"""Reading a user's TOML file, with every mistake reported by its key."""

from __future__ import annotations

import difflib
import math
import os
import tomllib
from collections.abc import Collection, Iterable
from typing import Any

from inertia.errors import InputError

MAX_BYTES = 1_000_000  # a settings file is a few pages; anything larger is a data file given by mistake


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence naming the known word that was probably meant, or else all of them."""
    known = list(known)
    folded = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), list(folded), n=1)
    close = close or [each for each in folded if each.startswith(word.lower())]
    return f'Did you mean "{folded[close[0]]}"?' if close else f"Choose from: {', '.join(known)}."


class Section:
    """One table of a TOML file.

    Each getter returns a checked value, or notes the mistake and returns an empty one. :meth:`check` then raises one
    error that lists the mistakes of the whole file, so that the user mends them in one go.
    """

    def __init__(self, content: dict[str, Any], source: str, key: str = "", mistakes: list[str] | None = None) -> None:
        self.content, self.source, self.key = content, source, key
        self._mistakes = [] if mistakes is None else mistakes

    def _path(self, key: str) -> str:
        return f"{self.key}.{key}" if self.key else key

    def complain(self, key: str, complaint: str) -> None:
        """Note a mistake. ``complaint`` continues a sentence that starts with the key's full name."""
        self._mistakes.append(f"{self._path(key)} {complaint}")

    def allow(self, keys: Collection[str]) -> None:
        """Note each key that is not one of ``keys``."""
        for key in self.content:
            if key not in keys:
                self.complain(key, f"is not a known key. {suggestion(key, keys)}")

    def section(self, key: str) -> Section:
        """Return a table inside this one, which is empty if it is left out."""
        content = self.content.get(key, {})
        if not isinstance(content, dict):
            self.complain(key, f"must be a table, headed [{self._path(key)}].")
            content = {}
        return Section(content, self.source, self._path(key), self._mistakes)

    def sections(self, key: str) -> dict[str, Section]:
        """Return the tables headed ``[key.NAME]`` by name, in the file's order."""
        content = self.content.get(key, {})
        if not isinstance(content, dict) or not all(isinstance(each, dict) for each in content.values()):
            self.complain(key, f"must hold only named tables, each headed [{self._path(key)}.NAME].")
            return {}
        parent = self.section(key)
        return {name: parent.section(name) for name in content}

    def texts(self, key: str) -> tuple[str, ...]:
        """Return a list of texts. One text stands for a list of one."""
        value = self.content.get(key, [])
        items = value if isinstance(value, list) else [value]
        if all(isinstance(item, str) and item for item in items):
            return tuple(items)
        self.complain(key, f'must be a name in quotes or a list of them, such as ["A", "B"], not {value!r}.')
        return ()

    def text(self, key: str, choices: Collection[str] = (), secret: bool = False) -> str | None:
        """Return one text, or None if it is left out. A ``secret`` is never repeated in a message."""
        value = self.content.get(key)
        if value is not None and not (isinstance(value, str) and value and "\0" not in value):
            self.complain(key, "must be a text in quotes" + ("." if secret else f", not {value!r}."))
        elif value is not None and choices and value not in choices:
            self.complain(key, f'cannot be "{value}". {suggestion(value, choices)}')
        else:
            return value
        return None

    def integer(self, key: str, least: int, most: int) -> int | None:
        """Return a whole number from ``least`` to ``most``, or None if it is left out."""
        value = self.content.get(key)
        if value is None or (isinstance(value, int) and not isinstance(value, bool) and least <= value <= most):
            return value
        self.complain(key, f"must be a whole number from {least} to {most}, with no quotes, not {value!r}.")
        return None

    def number(self, key: str, above: float = 0.0, below: float = math.inf) -> float | None:
        """Return a number strictly between ``above`` and ``below``, or None if it is left out."""
        value = self.content.get(key)
        if value is None:
            return None
        if isinstance(value, int | float) and not isinstance(value, bool) and above < value < min(below, 1e300):
            return float(value)
        span = f"above {above:g}" + (f" and below {below:g}" if below < math.inf else "")
        self.complain(key, f"must be a number {span}, with no quotes or unit, not {value!r}.")
        return None

    def check(self) -> None:
        """Raise :class:`InputError` if any mistake was noted anywhere in the file."""
        if len(self._mistakes) == 1:
            raise InputError(f"{self.source}: {self._mistakes[0]}")
        if self._mistakes:
            raise InputError("\n  ".join([f"{self.source} has {len(self._mistakes)} mistakes:", *self._mistakes]))


def read_toml(path: str | os.PathLike[str]) -> Section:
    """Return a file's top-level table."""
    source = os.fspath(path)
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{source} is over {MAX_BYTES // 10**6} MB, too large for settings; give the TOML file.")
    try:
        return Section(tomllib.loads(raw.decode("utf-8-sig")), source)
    except UnicodeDecodeError:
        raise InputError(f"{source} is not UTF-8 text; save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.") from None
