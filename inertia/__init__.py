"""Regional inertia, damping and oscillations of a power grid, from PMU data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from inertia.errors import InertiaError, InputError, RefusalError
from inertia.version import __version__

if TYPE_CHECKING:
    from inertia import conditioning, estimation, grids, identification, io, modal, pilot, planning  # noqa: F401
    from inertia.areas import Area, read_areas
    from inertia.estimation import Estimate, estimate
    from inertia.grids import simulate
    from inertia.io import read
    from inertia.io.registers.register_file import read_register
    from inertia.modal import modes
    from inertia.pilot import rank_pilots
    from inertia.planning import study
    from inertia.plots.study import plot_study
    from inertia.plots.track import plot_track
    from inertia.recording import Channel, Flag, Recording
    from inertia.register import Register
    from inertia.report import write_report
    from inertia.tracking.archive import track_files
    from inertia.tracking.series import track

# Loaded on first use, so that `inertia --help` imports no numerical library.
_HOMES = {
    "Area": "areas",
    "Channel": "recording",
    "Estimate": "estimation",
    "Flag": "recording",
    "Recording": "recording",
    "Register": "register",
    "estimate": "estimation",
    "modes": "modal",
    "plot_study": "plots.study",
    "plot_track": "plots.track",
    "rank_pilots": "pilot",
    "read": "io",
    "read_areas": "areas",
    "read_register": "io.registers.register_file",
    "simulate": "grids",
    "study": "planning",
    "track": "tracking.series",
    "track_files": "tracking.archive",
    "write_report": "report",
}
_PACKAGES = ("conditioning", "estimation", "grids", "identification", "io", "modal", "pilot", "planning")

__all__ = [
    "Area",
    "Channel",
    "Estimate",
    "Flag",
    "InertiaError",
    "InputError",
    "Recording",
    "RefusalError",
    "Register",
    "__version__",
    "estimate",
    "modes",
    "plot_study",
    "plot_track",
    "rank_pilots",
    "read",
    "read_areas",
    "read_register",
    "simulate",
    "study",
    "track",
    "track_files",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"inertia.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'inertia' has no attribute {name!r}")
    return getattr(import_module(f"inertia.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
