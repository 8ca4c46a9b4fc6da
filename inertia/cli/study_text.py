"""What ``inertia study`` prints for a reader."""

from typing import Any

import click

from inertia.cli.output import formatted, print_table, printable

SHOWN_BUSES, SHOWN_UNITS = 5, 8
Row = dict[str, Any]


def print_quick(summary: Row) -> None:
    """Each area's best buses, its largest plants, and any split."""
    for area, found in summary["areas"].items():
        _headline(area, found, f"The best pilot bus is {_bus(found['ranking'][0], 'channel')}.")
        print_table(
            ("best buses first", "index"),
            ((_bus(row, "channel"), f"{row['index']:.3f}") for row in found["ranking"][:SHOWN_BUSES]),
        )
        print_table(
            ("largest plants", "GW·s"), ((_bus(row), _gws(row["inertia_s"])) for row in found["units"][:SHOWN_BUSES])
        )
        if found["split"]:
            rows = (
                (row["part"], _gws(row["inertia_s"]), len(row["buses"]), f"{row['disunity']:.2f}")
                for row in found["split"]
            )
            print_table(("proposed part", "GW·s", "buses", "disunity"), rows)


def print_study(summary: Row) -> None:
    """Each area's advice, and then its evidence."""
    target = f"{summary['settings']['max_error_percent']:g} %"
    for area, found in summary["areas"].items():
        buses = {row["bus"]: _bus(row) for row in found["buses"]}
        advice = f"No set of pilot buses keeps the error within {target}."
        if chosen := [buses[bus] for bus in found["recommended"]]:
            advice = f"For an error within {target}, put {'PMUs' if chosen[1:] else 'a PMU'} at {', '.join(chosen)}."
        _headline(area, found, advice)
        keys = [f"{kind}_{name}_percent" for kind in ("event", "ambient") for name in ("error", "half_width")]
        header = ("event error, %", "interval, ± %", "ambient error, %", "interval, ± %", "refused, %")
        print_table(
            ("PMUs at", *header),
            ((" ".join(row["buses"]), *_tenths(row, *keys), _refused(row)) for row in found["sets"]),
        )
        if found["split"]:
            rows = (
                (row["part"], _gws(row["inertia_s"]), " ".join(row["pilots"]), *_tenths(row, *keys), _refused(row))
                for row in found["split"]
            )
            print_table(("proposed part", "GW·s", "PMUs at", *header), rows)
        _print_evidence(found)


def _print_evidence(found: Row) -> None:
    print_table(
        ("or meter generators at", "GW·s", "vouched for", "area's error, %", "with a register, %"),
        (
            (
                _bus(row),
                _gws(row["inertia_s"]),
                _gws(row["vouched_s"]),
                *_tenths(row, "error_percent", "register_error_percent"),
            )
            for row in found["units"][:SHOWN_UNITS]
        ),
    )
    verdicts = {True: "yes", False: "no", None: "not tested"}
    print_table(
        ("condition", "error, %", "survives", ""),
        (
            (row["condition"], *_tenths(row, "error_percent"), verdicts[row["survives"]], row["detail"])
            for row in found["conditions"]
        ),
    )
    if found["converters"]:
        print_table(
            ("converters", "true H, s", "seen H, s", "error, %", ""),
            (
                (row["scenario"], *_tenths(row, "true_inertia_s", "seen_inertia_s", "error_percent"), row["detail"])
                for row in found["converters"]
            ),
        )


def _headline(area: str, found: Row, advice: str) -> None:
    from inertia.io.stored_study import named_area

    name = named_area(area, found["name"])
    click.secho(
        "\n" + printable(f"{name}: {_gws(found['inertia_s'])} GW·s, H = {found['inertia_s']:.1f} s. {advice}"),
        bold=True,
    )


def _bus(row: Row, key: str = "bus") -> str:
    from inertia.io.stored_study import bus_title

    return bus_title(row[key], row["name"], row["kv"])


def _gws(inertia_s: float) -> str:
    return f"{inertia_s / 10:.{1 if inertia_s >= 10 else 2}f}"


def _tenths(row: Row, *keys: str) -> list[str | None]:
    return [formatted(row[key] if row[key] == row[key] else None, ".1f") for key in keys]


def _refused(row: Row) -> str:
    return f"{max(row['event_refused_percent'], row['ambient_refused_percent']):.0f}"
