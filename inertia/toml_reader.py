"""Reading a user's TOML file, with every mistake reported by its key."""

from __future__ import annotations

import difflib
import os
import tomllib
from collections.abc import Collection, Iterable
from typing import Any

from inertia.errors import InputError

MAX_BYTES = 1_000_000  # a settings file is a few pages; anything larger is a data file given by mistake
# Every command reads the same file, so this names the tables of them all.
TOP_LEVEL_KEYS = ("area", "source", "monitor", "server", "publish", "time", "channel", "scale")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence naming the known word that was probably meant, or else all of them."""
    known = list(known)
    folded = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), list(folded), n=1)
    close = close or [each for each in folded if each.startswith(word.lower())]
    return f'Did you mean "{folded[close[0]]}"?' if close else f"Choose from: {', '.join(known)}."


class Section:
    """One table of a TOML file.

    Each method notes any mistake and carries on. :meth:`check` then raises one error that lists the mistakes of the
    whole file, so that the user mends them in one go.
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
