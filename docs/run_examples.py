"""Run a page's examples. As ``python -m docs.run_examples``, store what the tutorial's print and draw.

A page's ``sh`` and ``python`` blocks run in order, in one folder. A ``toml`` block whose first line is ``# NAME.toml``
is saved there under that name. Blocks that cannot run here are fenced as ``console`` or ``text``. In the tutorial, a
``text`` block right after an example is that example's output.
"""

import io
import os
import re
import shlex
import shutil
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from inertia import cli

TUTORIAL = Path(__file__).resolve().with_name("tutorial.md")
# An example, and the output shown after it, if any.
EXAMPLE = re.compile(r"^```(sh|python|toml)\n((?:(?!```).*\n)*)```\n(\n```text\n(?:(?!```).*\n)*```\n)?", re.MULTILINE)
PICTURE = re.compile(r"\]\((images/tutorial-(.+?))\)")  # where it is kept, and the name that an example gives it
COLUMNS = "110"


def _run_commands(code: str) -> None:
    for line in code.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            if words[0] != "inertia":
                raise ValueError(f"Only inertia can be run here; fence this as console: {line}")
            if exit_code := cli.run(words[1:]):
                raise RuntimeError(f"Exit {exit_code} from: {line}")


def _run(kind: str, code: str, names: dict[str, Any]) -> None:
    if kind == "python":
        exec(compile(code, "<example>", "exec"), names)
    elif kind == "sh":
        _run_commands(code)
    else:
        tomllib.loads(code)
        if named := re.match(r"# (\w+\.toml)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")


def run_examples(page: str) -> str:
    """Run a page's examples in the present folder, and return its text with each shown output brought up to date."""
    names: dict[str, Any] = {}

    def refreshed(example: re.Match[str]) -> str:
        kind, code, shown = example.groups()
        if not shown:
            _run(kind, code, names)
            return example[0]
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
            _run(kind, code, names)
        output = "\n".join(line.rstrip() for line in printed.getvalue().strip("\n").splitlines())
        return f"```{kind}\n{code}```\n\n```text\n{output}\n```\n"

    return EXAMPLE.sub(refreshed, page)


def write_tutorial() -> None:
    """Run the tutorial in an empty folder, and store its outputs and pictures."""
    os.environ["COLUMNS"] = COLUMNS
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = run_examples(TUTORIAL.read_text(encoding="utf-8"))
        for kept, drawn in PICTURE.findall(text):
            shutil.copyfile(drawn, TUTORIAL.parent / kept)
    TUTORIAL.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_tutorial()
