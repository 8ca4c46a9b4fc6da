"""How a message names a setting: by its flag in a command, and by its argument everywhere else.

Messages are written with flags. Errors, and the warnings of results, pass through :func:`spelled` as they are made.
The monitor has no such flags, and the keys of its TOML file are named as the arguments are.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Any other flag is its argument's name, with hyphens for underscores.
RENAMED = {
    "--area": "areas",
    "--band": "band_hz",
    "--channel": "channels",
    "--converter-share": "converter_shares",
    "--currents": "currents=True",
    "--day-first": "day_first=True",
    "--duration": "duration_s",
    "--load": "loads",
    "--max-error": "max_error_percent",
    "--month-first": "day_first=False",
    "--no-governors": "governors=False",
    "--no-modes": "modes=False",
    "--phasors": "phasors=True",
    "--rate": "rate_hz",
    "--step": "step_s",
    "--tie": "ties",
    "--unit": "units",
    "--virtual-inertia": "virtual_inertia_s",
    "--window": "window_s",
}
COMMAND_ONLY = ("--idcode", "--port", "--wait")  # streams have no public function

FLAG = r"(?<![^\s(])--[a-z]+(?:-[a-z]+)*(?=[.,;:)]*(?:\s|$))"
_QUOTED = r"""(?<!\w)"[^"\n]*"|(?<!\w)'[^'\n]*'(?!\w)"""
_VALUE = rf"{_QUOTED}|\d+(?:\.\d+)?(?:e[-+]\d+)?\b|(?<=--method )(?:refined|armax|units)\b"

_by_flag = ContextVar("by_flag", default=False)
_users_names: set[str] = set()


def names_flags() -> bool:
    """Whether messages are now for the user of a command."""
    return _by_flag.get()


@contextmanager
def naming_flags(by_flag: bool = True) -> Iterator[None]:
    """Within this, messages keep their flags; or with False, they name arguments again."""
    token = _by_flag.set(by_flag)
    try:
        yield
    finally:
        _by_flag.reset(token)


def verbatim(name: str) -> str:
    """Mark a user's name for a file or a channel, which messages may hold unquoted, as never to be respelled."""
    if re.search(FLAG, name) and not re.fullmatch(FLAG, name):
        _users_names.add(name)
    return name


def argument_of(flag: str) -> str:
    """The Python spelling of a flag."""
    return RENAMED.get(flag, flag[2:].replace("-", "_"))


def spelled(message: str) -> str:
    """Return a message as its reader should see it. Quoted text, and names marked :func:`verbatim`, are kept."""
    if names_flags() or "--" not in message:
        return message
    kept = [re.escape(name) for name in sorted(_users_names, key=len, reverse=True) if name in message]
    return re.sub("|".join([*kept, _QUOTED, rf"(?P<flag>{FLAG})(?: (?P<value>{_VALUE}))?"]), _respelled, message)


def _respelled(match: re.Match[str]) -> str:
    flag, value = match["flag"], match["value"]
    if flag is None or flag in COMMAND_ONLY:
        return match[0]
    if value is None:
        return f"`{argument_of(flag)}`"
    return f'`{argument_of(flag)}="{value}"`' if value.isalpha() else f"`{argument_of(flag)}={value}`"
