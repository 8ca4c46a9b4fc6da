"""One-file HTML reports: the answer first, then the evidence, the warnings, and what reproduces it."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from inertia.errors import InputError
from inertia.estimation import Estimate
from inertia.modal import ModalAnalysis
from inertia.report.estimate import estimate_page
from inertia.report.modes import modes_page
from inertia.report.study import study_page
from inertia.report.track import track_page

__all__ = ["write_report"]


def write_report(
    result: Estimate | ModalAnalysis | xr.Dataset,
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Write the result of ``estimate``, ``modes``, ``track`` or ``study`` as one HTML file that needs no network.

    Parameters
    ----------
    settings : mapping, optional
        Listed at the end beside the result's own, such as the command that made it.
    """
    if isinstance(result, Estimate):
        page = estimate_page({"": result})
    elif isinstance(result, ModalAnalysis):
        page = modes_page(result)
    elif isinstance(result, xr.Dataset) and result.attrs.get("format") == "inertia-study":
        page = study_page(result)
    elif isinstance(result, xr.Dataset) and "window_s" in result.attrs:
        page = track_page(result)
    else:
        raise InputError("A report is made of the result of estimate, modes, track or study.")
    page.write(path, settings or {})
