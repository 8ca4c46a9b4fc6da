"""``inertia info``."""

import os
from pathlib import Path
from typing import Any

import click

from inertia.cli.options import json_option, plot_option, reading_options
from inertia.cli.output import formatted, print_json, print_table, print_warnings
from inertia.cli.usage import check_files, warn_unused
from inertia.errors import InputError


@click.command("info")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--channel", "channels", multiple=True, metavar="CH", help="Keep only this channel. Repeats.")
@click.option(
    "--out",
    metavar="FILE",
    help="Save the recording as .nc (exact), .csv, .csv.gz, .parquet or .xlsx. .toml drafts a --layout file, or for "
    "a stream the monitor's file.",
)
@plot_option("the channels, with their bad spans,")
@click.option("--idcode", type=click.IntRange(0, 65535), help="The stream's IDCODE.  [default: 1]")
@click.option("--cfg3", is_flag=True, help="Ask a stream for CFG-3, which has whole names.")
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0.1, 3600),
    metavar="S",
    help="The longest wait for a stream's first frames, in seconds.",
)
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    channels: tuple[str, ...],
    out: str | None,
    plot: str | None,
    idcode: int | None,
    cfg3: bool,
    wait_s: float | None,
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Show what was read from FILE, and what was repaired. Several files are joined by time and by channel.

    FILE may be a C37.118 stream: tcp://HOST:PORT, udp://HOST:PORT or listen://ADDRESS:PORT.
    """
    from inertia.io import read, write
    from inertia.io.writing import RECORDING_ENDINGS, check_target

    is_stream = any("://" in file for file in files)
    _check_sources(files, is_stream, idcode is not None or cfg3 or bool(wait_s))
    if out:
        check_target(out, (*RECORDING_ENDINGS, ".toml"))
    check_files(files, {"--out": out, "--plot": plot})
    draft = out if out and out.lower().endswith(".toml") else None
    if draft and os.path.lexists(draft):
        raise InputError(f"{draft} exists, and is never overwritten; choose another name for --out.")

    if is_stream:
        source, sample = _sample(files[0], idcode, cfg3, wait_s, reading)
        recording = read(sample, channels=channels)
    else:
        source, recording = None, read(files, channels=channels, **reading)

    summary = recording.summary()
    if draft and not is_stream:
        _write_layout(draft, files, reading, recording)
        summary["warnings"].append(f"{draft} is a draft of what was guessed: correct it, and give it with --layout.")
    elif draft:
        _write_draft(draft, source, recording)
        summary["warnings"].append(f"{draft} is a draft: check which frequencies and powers belong to each area.")
    elif out:
        write(recording, out)
    if plot:
        _draw(recording, plot)
    if as_json:
        print_json(summary)
    else:
        _print(summary)
    print_warnings(summary["warnings"])


def _check_sources(files: tuple[str, ...], is_stream: bool, stream_options: bool) -> None:
    if is_stream and len(files) > 1:
        raise InputError("A stream is listed alone; give one address, and no file.")
    if not is_stream and stream_options:
        raise InputError("--idcode, --cfg3 and --wait are for a stream, such as tcp://HOST:4712; leave them out.")


def _draw(recording: Any, path: str) -> None:
    from inertia.plots.recording import recording_figure
    from inertia.plots.style import save_figure

    save_figure(recording_figure(recording), path)


def _write_layout(path: str, files: tuple[str, ...], reading: dict[str, Any], recording: Any) -> None:
    from inertia.io.layout_draft import draft_layout
    from inertia.io.reading import read_options
    from inertia.io.writing import replacing
    from inertia.recording import INPUTS_KEY

    first, *others = recording.dataset.encoding.get(INPUTS_KEY, files)
    if others:
        raise InputError("A layout is drafted from one file, and then serves all that are like it; name just one.")
    text = draft_layout(Path(first), read_options(**reading), recording)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _sample(url: str, idcode: int | None, cfg3: bool, wait_s: float | None, reading: dict[str, Any]) -> tuple[Any, Any]:
    """Return a stream's source, and a few seconds of it."""
    from inertia.io.reading import read_options
    from inertia.live.stream.client import Source
    from inertia.live.stream.discovery import sample_stream

    source = Source.parse(url, idcode=idcode, configuration=3 if cfg3 else 2)
    if source.transport == "listen":
        warn_unused(["cfg3"], "a stream that is only listened to cannot be asked")
    return source, sample_stream(source, read_options(**reading), wait_s)


def _write_draft(path: str, source: Any, recording: Any) -> None:
    from inertia.io.writing import replacing
    from inertia.live.stream.discovery import starting_file

    with replacing(path) as scratch:
        scratch.write_text(starting_file(source, recording), encoding="utf-8")


def _print(summary: dict[str, Any]) -> None:
    length = f"{summary['samples']} frames at {summary['rate_hz']:g} frames/s"
    start = summary["start"] if isinstance(summary["start"], str) else formatted(summary["start"], "g", "s")
    print_table(None, [("record", length), ("start", start), ("nominal", formatted(summary["nominal_hz"], "g", "Hz"))])
    click.echo()
    keys = ("name", "quantity", "unit", "missing")
    rows = ([*(channel[key] for key in keys), formatted(channel["mean"], ".7g")] for channel in summary["channels"])
    print_table((*keys, "mean"), rows)
