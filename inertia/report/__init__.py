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
    result : Estimate, ModalAnalysis or xarray.Dataset
        The result to report.
    path : path
        The HTML file, which is written whole or not at all.
    settings : mapping, optional
        Listed at the end beside the result's own, such as the command that made it.

    Raises
    ------
    InputError
        If the result is of another kind, or the file cannot be written or holds something other than a report.

    Examples
    --------
    >>> import inertia, pathlib, tempfile
    >>> from inertia.grids import LoadStep, Scenario
    >>> step = Scenario(duration_s=30, rate_hz=10, load_noise_mw=0, events=(LoadStep("9"),))
    >>> result = inertia.estimate(inertia.simulate("kundur", step).recording, "f_bus6_hz", "p_area1_mw")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     inertia.write_report(result, f"{folder}/area1.html")
    ...     "Inertia estimate" in pathlib.Path(folder, "area1.html").read_text("utf-8")
    True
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
