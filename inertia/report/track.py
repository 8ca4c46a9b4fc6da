"""The report of a track, which for a long one is the summary of an archive."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.areas import Area
from inertia.plots.duration_curve import plot_pattern
from inertia.plots.track import plot_track
from inertia.report.page import Page, number, span
from inertia.tracking.dataset import WARNING_SEPARATOR
from inertia.tracking.table import track_table

MAX_ROWS, MAX_EVENTS = 10, 200
MIN_PATTERN_WINDOWS = 12


def track_page(tracked: xr.Dataset, areas: Sequence[Area] = ()) -> Page:
    """Each area's latest, usual and lowest inertia; then the track, its pattern, its worst hours and its events."""
    page, table = Page("Inertia over time" if "inertia_s" in tracked else "Modes over time"), track_table(tracked)
    parts = {name: table[table["area"] == name] for name in tracked["area"].values.tolist()}
    for name, rows in parts.items():
        page.answers(_cards(f" in {name}" * (len(parts) > 1 or name != "area"), rows))
    first, last = (_when(table["time"].iloc[at]) for at in (0, -1))
    page.heading(
        "Evidence",
        f"{tracked.sizes['time']:,} windows of {tracked.attrs['window_s']:g} s, ending from {first} to {last}.",
    )
    page.figure(plot_track(tracked, areas), "Inertia, frequency response and modes over time")
    for name, rows in parts.items():
        _add_area(page, f": {name}" * (len(parts) > 1), rows)
    refusals = Counter(_generic(reason) for reason in table["refusal"] if reason)
    page.warnings += [line for line in tracked.attrs.get("skipped_files", "").splitlines() if line]
    warnings = Counter(_generic(each) for cell in table["warnings"] if cell for each in cell.split(WARNING_SEPARATOR))
    for counts, label in ((refusals, "Refused in"), (warnings, "In")):
        page.warnings += [
            f"{label} {count:,} of {len(table):,} windows: {text}" for text, count in counts.most_common(MAX_ROWS)
        ]
    page.settings |= {key: value for key, value in tracked.attrs.items() if key != "skipped_files"}
    return page


def _generic(message: str) -> str:
    """A message without its counts, so that the same one from many windows is listed once."""
    return " ".join(
        "…" if word.rstrip(".,;:").replace(".", "").replace(",", "").isdigit() else word for word in message.split(" ")
    )


def _when(time: Any) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}" if isinstance(time, pd.Timestamp) else f"{time:.10g} s"


def _cards(where: str, rows: pd.DataFrame) -> list[tuple[str, str, str]]:
    cards = []
    if "inertia_s" in rows and len(good := rows.dropna(subset="inertia_s")):
        for label, row in (("Latest", good.iloc[-1]), ("Lowest", good.loc[good["inertia_s"].idxmin()])):
            interval = span((row["inertia_low_s"], row["inertia_high_s"]), ".3g", row["base_mva"] / 1000)
            cards.append(
                (
                    f"{label} inertia{where}",
                    number(row["kinetic_energy_mws"] / 1000, ".3g", "GW·s"),
                    f"95 %: {interval}, " * (interval != "–") + f"at {_when(row['time'])}",
                )
            )
        median = number(good["kinetic_energy_mws"].median() / 1000, ".3g", "GW·s")
        cards.append(("Median", median, f"{len(rows) - len(good):,} of {len(rows):,} windows refused"))
    elif "inertia_s" in rows:
        cards.append((f"Inertia{where}", "No estimate", "Every window was refused; the warnings say why."))
    if "least_damping_percent" in rows and rows["least_damping_percent"].notna().any():
        row = rows.loc[rows["least_damping_percent"].idxmin()]
        cards.append(
            (
                "Least damping",
                number(row["least_damping_percent"], ".1f", "%"),
                f"{row['least_damped_hz']:.2f} Hz, at {_when(row['time'])}",
            )
        )
    if "forced_hz" in rows and len(forced := rows.dropna(subset="forced_hz")):
        row = forced.iloc[-1]
        note = f"at {_when(row['time'])}; one in {len(forced):,} of {len(rows):,} windows"
        cards.append(("Latest forced oscillation", number(row["forced_hz"], ".3f", "Hz"), note))
    return cards or [(f"Modes{where}", "None found", "No mode stands out in any window.")]


def _add_area(page: Page, of: str, rows: pd.DataFrame) -> None:
    dated = pd.api.types.is_datetime64_any_dtype(rows["time"])
    if "inertia_s" in rows and len(good := rows.dropna(subset="inertia_s")) >= MIN_PATTERN_WINDOWS:
        energy_gws = good["kinetic_energy_mws"] / 1000
        # A window belongs to the hour in which its middle lies.
        half_s = (good["window_end_s"] - good["window_start_s"]) / 2
        middle = good["time"] - (pd.to_timedelta(half_s, "s") if dated else half_s)
        page.heading(
            f"How often, and when, inertia is low{of}",
            "Single windows scatter by their interval; hourly medians are steadier.",
        )
        hour_of_day = middle.dt.hour.to_numpy() if dated else None
        page.figure(plot_pattern(energy_gws.to_numpy(), hour_of_day), "The duration curve and the daily pattern")
        hours = energy_gws.groupby(middle.dt.floor("h") if dated else middle // 3600 * 3600).agg(
            ["median", "min", "size"]
        )
        lowest = hours.nsmallest(MAX_ROWS, "median").itertuples(name=None)
        lines = (
            (_when(hour), number(median, ".3g"), number(least, ".3g"), count) for hour, median, least, count in lowest
        )
        page.table(("lowest hours, from", "median, GW·s", "lowest window, GW·s", "windows"), lines)
    if "event_s" in rows and len(events := _events(rows, dated)):
        page.heading(
            f"Events{of}",
            f"{len(events):,} gave an estimate." + f" The first {MAX_EVENTS} are listed." * (len(events) > MAX_EVENTS),
        )
        page.table(
            ("time", "GW·s", "95 % interval", "MW/Hz"),
            (
                (
                    _when(row.event_time if dated else round(row.event_s, 2)),
                    number(row.kinetic_energy_mws / 1000, ".3g"),
                    span((row.inertia_low_s, row.inertia_high_s), ".3g", row.base_mva / 1000),
                    number(row.frequency_response_mw_per_hz, ".0f"),
                )
                for row in events.head(MAX_EVENTS).itertuples()
            ),
        )
    modes = [
        key.removesuffix("_damping_percent")
        for key in rows
        if key.startswith("mode") and key.endswith("_damping_percent")
    ]
    if seen := sorted(
        (mode for mode in modes if rows[f"{mode}_damping_percent"].notna().any()),
        key=lambda mode: rows[f"{mode}_damping_percent"].median(),
    ):
        page.heading(f"Least damped modes{of}")
        page.table(
            ("frequency, Hz", "median damping, %", "least, %", "at", "seen in, % of windows"),
            (_mode_line(rows, mode) for mode in seen),
        )


def _events(rows: pd.DataFrame, dated: bool) -> pd.DataFrame:
    """Overlapping windows see the same event; one row of each is kept."""
    events = rows.dropna(subset="event_s")
    seconds = (events["event_time"] - rows["time"].iloc[0]).dt.total_seconds() if dated else events["event_s"]
    return events[~(np.abs(seconds.diff()) < 2)]


def _mode_line(rows: pd.DataFrame, mode: str) -> tuple[str, ...]:
    damping = rows[f"{mode}_damping_percent"]
    values = number(rows[f"{mode}_frequency_hz"].median(), ".3f"), number(damping.median()), number(damping.min())
    return *values, _when(rows["time"][damping.idxmin()]), number(100 * damping.notna().mean(), ".0f")
