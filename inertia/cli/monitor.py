"""``inertia monitor``."""

from dataclasses import replace

import click

from inertia.cli.options import json_option
from inertia.cli.output import print_json
from inertia.cli.usage import warn_unused
from inertia.errors import InputError
from inertia.spelling import naming_flags


@click.command("monitor")
@click.argument("config", required=False, metavar="CONFIG.toml")
@click.option("--demo", is_flag=True, help="Monitor a simulated grid's stream, with nothing to set up.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="The dashboard's port, in place of server.port; 0 takes any."
)
@click.option("--check", is_flag=True, help="Only check the TOML file, and stop.")
@json_option
def command(config: str | None, demo: bool, port: int | None, check: bool, as_json: bool) -> None:
    """Monitor inertia and oscillations live, from the C37.118 streams that CONFIG.toml names."""
    import logging

    from inertia.live.service import run_demo, run_service
    from inertia.live.settings import Server, read_settings

    if demo == bool(config) or (demo and check):
        raise InputError(
            "Give either a TOML file or --demo. To start a file: inertia info tcp://HOST:PORT --out grid.toml"
        )

    def started(url: str) -> None:
        if as_json:
            print_json({"url": url})
        else:
            click.echo(f"The dashboard is at {url}  (Ctrl-C stops.)")

    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("inertia").setLevel(logging.INFO)
    if config is None:
        with naming_flags(False):
            run_demo(Server() if port is None else Server(port=port), started)
        return
    settings = read_settings(config)
    if check:
        warn_unused(["port"], "--check starts no server")
    if not check:
        with naming_flags(False):
            run_service(
                settings if port is None else replace(settings, server=replace(settings.server, port=port)), started
            )
    elif as_json:
        print_json(
            {"areas": [area.name for area in settings.areas], "sources": [each.name for each in settings.sources]}
        )
    else:
        counts = {"area": len(settings.areas), "source": len(settings.sources)}
        words = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
        click.echo(f"{config} is sound: {words}.")
