"""``inertia replay``."""

import time
from typing import Any

import click

from inertia.cli.options import json_option, reading_options
from inertia.cli.output import print_json, print_warnings


@click.command("replay")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--channel", "channels", multiple=True, metavar="CH", help="Send only this channel. Repeats.")
@click.option("--host", default="127.0.0.1", help="The address to listen on. The stream has no password.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=4712, help="The port to listen on; 0 takes any free one."
)
@click.option("--udp", is_flag=True, help="Take commands and send data by UDP, not TCP.")
@click.option("--idcode", type=click.IntRange(1, 65534), default=1, help="The stream's IDCODE.")
@click.option(
    "--speed",
    type=click.FloatRange(0.01, 1e6),
    default=1.0,
    help="The speed of the replay, as a multiple of real time.",
)
@click.option("--loop", "repeat", is_flag=True, help="Start again at the end, with the clock running on.")
@click.option("--now", is_flag=True, help="Start the time stamps at the present, even if the file holds dates.")
@reading_options
@json_option
def command(
    files: tuple[str, ...],
    channels: tuple[str, ...],
    host: str,
    port: int,
    udp: bool,
    idcode: int,
    speed: float,
    repeat: bool,
    now: bool,
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Serve FILE as a C37.118 stream. It starts when a client asks for data, and ends with the record."""
    import asyncio

    from inertia.io import read
    from inertia.io.c37118.config_frames import NAME_BYTES
    from inertia.live.stream.replay_server import ReplaySource, StreamServer

    recording = read(files, channels=channels, **reading)
    source = ReplaySource(recording, idcode)
    start_s = None if now else source.start_s
    warnings = list(recording.warnings)
    if any(len(name.encode()) > NAME_BYTES for name in recording.channels):
        warnings.append(f"CFG-2 cuts names to {NAME_BYTES} bytes; a client gets them whole by asking for CFG-3.")

    async def serve() -> None:
        server = StreamServer(source.configuration)
        bound = await server.listen(host, port, udp)
        url = f"{'udp' if udp else 'tcp'}://{f'[{host}]' if ':' in host else host}:{bound}"
        if as_json:
            print_json({"url": url, "idcode": idcode, "rate_hz": recording.rate_hz, "warnings": warnings})
        else:
            click.echo(f"Serving {recording.source} at {url}, idcode {idcode}.")
        print_warnings(warnings)
        try:
            await server.play(lambda: source.batches(start_s or int(time.time()), repeat), speed)
        finally:
            await server.close()

    asyncio.run(serve())
