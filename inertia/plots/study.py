"""The figure of a placement study."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from inertia.io.stored_study import area_title, completed, max_error_percent
from inertia.plots.study_map import draw_choice
from inertia.plots.style import ALERT, MEASURED, MODEL, TRUTH, literal, new_figure

MAX_COLUMNS, MAX_PANELS = 3, 12
UNITS = "#2e7d32"


def plot_study(studied: xr.Dataset) -> Figure:
    """Draw a placement study: the network with the choice, and each area's error against its number of PMUs.

    Parameters
    ----------
    studied : xarray.Dataset
        From `inertia.study`, or read back from its NetCDF file.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook; elsewhere, use its ``savefig``.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids.planning import StudySettings
    >>> small = StudySettings(pmus=1, events=1, ambient_records=1, converter_shares=())
    >>> inertia.plot_study(inertia.study("kundur", small, workers=1)).get_suptitle()
    'PMU placement on kundur'
    """
    studied = completed(studied)
    areas = studied["area"].values[np.sort(np.argsort(-studied["inertia_s"].values)[:MAX_PANELS])].tolist()
    columns = min(len(areas), MAX_COLUMNS)
    panels = [f"area {at}" if at < len(areas) else "." for at in range(-(-len(areas) // columns) * columns)]
    rows = [panels[at : at + columns] for at in range(0, len(panels), columns)]
    heights = [7.5] + [3] * len(rows)
    figure, axes = new_figure(
        f"PMU placement on {studied.attrs['case']}",
        [["network"] * columns, *rows],
        (11, sum(heights)),
        height_ratios=heights,
    )
    draw_choice(figure, axes["network"], studied)
    for at, area in enumerate(areas):
        _draw_errors(axes[f"area {at}"], studied.sel(area=area), area_title(studied, area))
    figure.legend(*axes["area 0"].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize="small")
    return figure


def _draw_errors(panel: Any, own: xr.Dataset, title: str) -> None:
    for kind, colour, words in (("event", MODEL, "events"), ("ambient", MEASURED, "ambient data")):
        errors = own["set_error_percent"].sel(kind=kind)
        panel.plot(own["pmus"], errors, "o-", color=colour, markersize=4, label=f"pilot buses, from {words}")
    if "unit_pmus" in own.dims:
        for key, style, words in (("error", ".-", "alone"), ("register_error", ".--", "with nameplates for the rest")):
            panel.plot(
                own["unit_pmus"], own[f"unit_{key}_percent"], style, color=UNITS, label=f"PMUs on generators, {words}"
            )
    panel.axhline(max_error_percent(own), color=ALERT, linewidth=1, linestyle=":", label="the error to stay within")
    if (refused := own["set_refused_percent"].max().item()) > 0:
        panel.annotate(
            f"pilots: up to {refused:.0f} % refused",
            (0.98, 0.03),
            xycoords="axes fraction",
            ha="right",
            fontsize=8,
            color=TRUTH,
        )
    panel.set(title=literal(title), xlabel="number of PMUs", ylabel="mean error, % of H", yscale="log")
    panel.set_ylim(min(max(panel.get_ylim()[0], 0.1), 1), max(panel.get_ylim()[1], 20))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())
