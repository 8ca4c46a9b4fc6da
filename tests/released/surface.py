"""What scripts can depend on, as lines of text. It describes whichever ``inertia`` is imported, old or new."""

import contextlib
import dataclasses
import inspect
import io
import json
from importlib import import_module

import click

PACKAGES = (
    *("inertia", "inertia.io", "inertia.io.c37118", "inertia.conditioning", "inertia.identification"),
    *("inertia.modal", "inertia.modal.ringdown", "inertia.pilot", "inertia.estimation", "inertia.grids"),
    "inertia.grids.planning",
)
AREA = "--frequency f_bus6_hz --power p_area1_mw"
# Each runs in a folder that holds the stored files, and later ones read what earlier ones wrote.
COMMAND_LINES = (
    "simulate kundur --trip 2 --rate 30 --out trip.nc",
    "simulate kundur --step-bus 9 --rate 30 --out step.nc",
    "simulate kundur --force 1 --force-hz 0.8 --phasors --duration 120 --rate 10 --out forced.nc",
    "simulate kundur --probe 1 --probe 3 --rate 30 --out probed.nc",
    "info recording.nc",
    "info missing.csv",
    f"estimate step.nc {AREA} --rocof-loss-mw 700 --rocof-limit 1",
    f"estimate step.nc {AREA} --method armax",
    "estimate recording.nc --areas grid.toml",
    "pilot step.nc --frequency f_bus* --coi f_coi_area1_hz",
    "modes step.nc --signal f_bus1_hz --signal f_bus3_hz --compare",
    "modes forced.nc --signal p_g*",
    "modes probed.nc --input probe_pu --signal p_g*",
    "track recording.nc --areas grid.toml --window 30 --workers 1",
    "study kundur --quick",
    "study kundur --pmus 1 --events 1 --ambient-records 1 --workers 1",
    "monitor grid.toml --check",
    "demo",
)


def python_lines():
    """Each public name, with its parameters, fields and methods."""
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            yield from _described(f"{package}.{name}", getattr(module, name))


def _described(name, thing):
    yield name
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        yield from _parameters(name, thing)
    if not inspect.isclass(thing):
        return
    yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:] if issubclass(base, Exception))
    if dataclasses.is_dataclass(thing):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
    ours = [base for base in thing.__mro__ if base.__module__.startswith("inertia")]
    for member in sorted({key for base in ours for key in vars(base) if not key.startswith("_")}):
        yield f"{name}.{member}"
        if inspect.isfunction(method := getattr(thing, member)) or inspect.ismethod(method):
            yield from _parameters(f"{name}.{member}", method)


def _parameters(name, function):
    """A line for each way in which a parameter may be given, and one for each that may be left out."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) at {place}"
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{name}({parameter.name}) is required"


def flag_lines():
    """Each command's flags, with how many values they take, whether they repeat, and their choices."""
    from inertia.cli import commands

    for name, command in commands.commands.items():
        for option in (each for each in command.params if isinstance(each, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"inertia {name} {flag} takes {0 if option.is_flag else option.nargs}"
                if option.multiple:
                    yield f"inertia {name} {flag} repeats"
                if option.required:
                    yield f"inertia {name} {flag} is required"
                yield from (f"inertia {name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def run_json(line):
    """Run a command line, and return what it prints with ``--json``."""
    from inertia.cli import run

    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
        run([*line.split(), "--json"])
    return json.loads(printed.getvalue())


def key_paths(value, path=""):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    return {found for key, item in value.items() for found in (f"{path}.{key}", *key_paths(item, f"{path}.{key}"))}


def route_lines(app):
    """Each HTTP route with its parameters, and each field of what the routes return."""
    from fastapi.testclient import TestClient

    client = TestClient(app, base_url="http://localhost")  # in this process; it opens no socket
    yield from (f"GET {path}" for path in ("/", "/static/dashboard.js") if client.get(path).status_code == 200)
    document = client.get("/openapi.json").json()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            yield f"{method.upper()} {path}"
            yield from (f"{method.upper()} {path} takes {each['name']}" for each in route.get("parameters", ()))
    for name, schema in document["components"]["schemas"].items():
        if "ValidationError" not in name:
            yield from (f"{name}.{field}" for field in schema.get("properties", ()))
