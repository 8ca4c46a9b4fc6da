"""The manual's examples run, its links lead somewhere, and its reference is whole.

A page's ``sh`` and ``python`` blocks run in order, in one empty folder. A ``toml`` block whose first line is
``# NAME.toml`` is saved there under that name. Blocks that cannot run here are fenced as ``console`` or ``text``.
"""

import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from benchmarks.reference import PACKAGES
from inertia.cli import commands, run

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return [(kind, code) for kind, code in FENCE.findall(text_of(page)) if kind in ("sh", "python", "toml")]


def links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text_of(page)))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, code in examples(page):
        if kind == "python":
            exec(compile(code, name_of(page), "exec"), names)
        elif kind == "toml":
            tomllib.loads(code)
            if named := re.match(r"# (\w+\.toml)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    assert words[0] == "inertia", f"Fence this as console: {line}"
                    assert run(words[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_relative_links_lead_to_a_file_and_a_heading(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_code_block_names_its_language():
    # An unnamed block would escape being run.
    assert [name_of(page) for page in PAGES if any(not kind for kind, _ in FENCE.findall(text_of(page)))] == []


def test_the_index_lists_every_page():
    assert {page.name for page in DOCS.glob("*.md")} - set(links(DOCS / "README.md")) == {"README.md"}


@pytest.mark.parametrize("name", commands.commands)
def test_the_command_reference_has_every_flag(name):
    sections = dict(part.split("\n", 1) for part in text_of(DOCS / "commands.md").split("\n### ")[1:])
    text = sections[name] + (sections["Reading options"] if "#reading-options" in sections[name] else "")
    cells = " ".join(re.findall(r"^\| `(.+?)` \|", text, re.MULTILINE))
    flags = {flag for each in commands.commands[name].params for flag in each.opts + each.secondary_opts}
    assert set(re.findall(r"--[\w-]+", cells)) == {flag for flag in flags if flag.startswith("--")}, (
        "Run: python -m benchmarks.reference --write"
    )


def test_the_api_reference_has_every_public_name():
    listed = set(re.findall(r"^### `(.+)`$", text_of(DOCS / "api.md"), re.MULTILINE))
    public = {f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__}
    assert listed == public, "Run: python -m benchmarks.reference --write"


def test_the_architecture_page_has_the_layers_in_their_order():
    (contract,) = tomllib.loads(text_of(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    section = text_of(DOCS / "architecture.md").split("## Layers")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.+?`) \|", section, re.MULTILINE)
    assert [cell.replace("`", "").replace(", ", " | ") for cell in cells] == contract["layers"]
