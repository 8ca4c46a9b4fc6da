"""Regional inertia, damping and oscillations of a power grid, from PMU data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from inertia.errors import InertiaError, InputError, RefusalError
from inertia.version import __version__

if TYPE_CHECKING:
    from inertia.estimation import Estimate, estimate
    from inertia.grids import simulate
    from inertia.io import read
    from inertia.pilot import rank_pilots
    from inertia.recording import Recording

# Loaded on first use, so that `inertia --help` imports no numerical library.
_HOMES = {
    "Estimate": "estimation",
    "Recording": "recording",
    "estimate": "estimation",
    "rank_pilots": "pilot",
    "read": "io",
    "simulate": "grids",
}

__all__ = [
    "Estimate",
    "InertiaError",
    "InputError",
    "Recording",
    "RefusalError",
    "__version__",
    "estimate",
    "rank_pilots",
    "read",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'inertia' has no attribute {name!r}")
    return getattr(import_module(f"inertia.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
