"""Building a page. Everything that goes in is escaped here, so that a user's text stays text."""

import base64
import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from inertia.io.overwriting import check_same_kind
from inertia.io.writing import REPORT_ENDINGS, replacing
from inertia.spelling import spelled
from inertia.version import __version__


def number(value: float | None, form: str = ".1f", unit: str = "") -> str:
    """Format a value that may be unknown."""
    return "–" if value is None or not math.isfinite(value) else f"{value:{form}} {unit}".rstrip()


def span(bounds: Sequence[float] | None, form: str = ".1f", scale: float = 1.0) -> str:
    """Format an interval that may be unknown."""
    known = bounds is not None and math.isfinite(bounds[0])
    return " to ".join(number(scale * bound, form) for bound in bounds) if known and bounds is not None else "–"


class Page:
    """A report, in the order in which its parts are added. ``warnings`` and ``settings`` always come last."""

    def __init__(self, title: str) -> None:
        self.title, self._parts = title, [f"<h1>{escape(title)}</h1>"]
        self.warnings: list[str] = []
        self.warnings_heading = "Warnings"
        self.settings: dict[str, Any] = {}

    def answers(self, cards: Iterable[tuple[str, str, str]]) -> None:
        """The values that the reader came for, each as a label, a value and a line under it."""
        inner = "".join(
            f"<div><span>{escape(label)}</span><strong>{escape(value)}</strong><small>{escape(note)}</small></div>"
            for label, value, note in cards
        )
        self._parts.append(f'<section class="answers">{inner}</section>')

    def alert(self, warnings: Sequence[str]) -> None:
        """Warnings that the reader must see beside the answers."""
        inner = "".join(f"<li>{escape(spelled(each))}</li>" for each in warnings)
        self._parts += [f'<section class="alert"><h3>Warnings</h3><ul>{inner}</ul></section>'] * bool(inner)

    def heading(self, text: str, explanation: str = "") -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")
        self.text(explanation)

    def text(self, text: str) -> None:
        self._parts += [f"<p>{escape(text)}</p>"] * bool(text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], folded: str = "") -> None:
        """A table; with ``folded``, behind a line that opens it."""
        body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        table = f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
        self._parts.append(f"<details><summary>{escape(folded)}</summary>{table}</details>" if folded else table)

    def figure(self, figure: Any, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')

    def write(self, path: str | os.PathLike[str], settings: Mapping[str, Any]) -> None:
        """Finish the page, and write it."""
        warnings = dict.fromkeys(map(spelled, self.warnings))
        check_same_kind(path, "a report", REPORT_ENDINGS, b"<!doctype html>")
        self.heading(self.warnings_heading, "" if self.warnings else "None.")
        self._parts.append(f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in warnings)}</ul>")
        self.heading("To reproduce this")
        versions = ", ".join([f"inertia {__version__}", *(f"{name} {version(name)}" for name in ("numpy", "scipy"))])
        listed = {**settings, **self.settings, "versions": versions}
        self.table(("setting", "value"), ((key, _plain(value)) for key, value in listed.items() if _plain(value)))
        style = files("inertia.report").joinpath("report.css").read_text(encoding="utf-8")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
            f"<title>{escape(self.title)}</title><style>{style}</style>"
        )
        with replacing(path) as scratch:
            body = "\n".join(self._parts)
            html = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
            scratch.write_text(html, encoding="utf-8", errors="replace")


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {item}" for key, item in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)
