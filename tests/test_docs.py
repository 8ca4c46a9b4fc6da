"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import re
import tomllib
from collections import Counter
from importlib import import_module

import pytest

from benchmarks import harness, headline
from benchmarks.harness import DOCS, ROOT
from docs.generate import PACKAGES, api_pages
from docs.run_examples import EXAMPLE, TUTORIAL, run_examples
from inertia import __version__
from inertia.cli import commands

PAGES = [*harness.pages(), ROOT / "CONTRIBUTING.md"]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text_of(page)))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def flags_of(parameters):
    return {flag for each in parameters for flag in each.opts + each.secondary_opts if flag.startswith("--")}


def anchors(page):
    prose = FENCE.sub("", text_of(page))
    headings = re.findall(r"^#+ (.+)$", prose, re.MULTILINE)
    described = re.findall(r"^::: (.+)$", prose, re.MULTILINE)
    return {*described, *(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=name_of)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runnable = [(kind, code) for kind, code in FENCE.findall(text_of(page)) if kind in ("sh", "python", "toml")]

    refreshed = run_examples(text_of(page))

    assert [(kind, code) for kind, code, _ in EXAMPLE.findall(refreshed)] == runnable


def test_an_output_is_stored_only_where_the_page_shows_one():
    page = "```python\nx = 6\nprint(x)\n```\n\nSo:\n\n```python\nprint(7 * x)\n```\n\n```text\n{}\n```\n"
    assert run_examples(page.format("41\nold")) == page.format("42")


def test_an_example_that_fails_is_not_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RuntimeError, match="Exit 2 from: inertia info absent"):
        run_examples("```sh\ninertia info absent.csv\n```\n")


def test_the_tutorial_shows_its_outputs():
    shown = [code for kind, code in FENCE.findall(text_of(TUTORIAL)) if kind == "text"]
    assert shown and all(shown), "Run: make examples"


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


def test_the_index_lists_every_written_page():
    written = {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - set(api_pages())
    assert written - set(links(DOCS / "README.md")) == {"README.md"}


def test_each_table_stands_on_one_page():
    places = Counter(name for page in PAGES for name in re.findall(r"<!-- table:(\S+) -->", text_of(page)))
    assert set(places.values()) == {1}


def test_the_readmes_table_follows_from_the_manuals():
    assert harness.read_table("headline") == headline.tables()["headline"], "Run: python -m benchmarks.headline --write"


@pytest.mark.parametrize("name", commands.commands)
def test_the_command_reference_has_every_flag(name):
    sections = dict(part.split("\n", 1) for part in text_of(DOCS / "reference/commands.md").split("\n### ")[1:])
    text = sections[name] + (sections["Reading options"] if "#reading-options" in sections[name] else "")
    cells = " ".join(re.findall(r"^\| `(.+?)` \|", text, re.MULTILINE))
    shown = [each for each in commands.commands[name].params if not getattr(each, "hidden", False)]
    assert set(re.findall(r"--[\w-]+", cells)) == flags_of(shown), "Run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_names_only_flags_that_exist(page):
    known = flags_of(each for command in commands.commands.values() for each in command.params)
    named = re.findall(r"(?<![\w-])--[a-z][\w-]*", FENCE.sub("", text_of(page)))
    assert set(named) - known - {"--help", "--write", "--records"} == set()


def test_the_api_reference_has_every_public_name():
    sections = dict(part.split("\n", 1) for part in text_of(DOCS / "api.md").split("\n## ")[1:])
    listed = {package: set(re.findall(r"\[`(\w+)`\]", text)) for package, text in sections.items()}
    assert listed == {package: set(import_module(package).__all__) for package in PACKAGES}, "Run: make docs"


def test_the_architecture_page_has_the_layers_in_their_order():
    (contract,) = tomllib.loads(text_of(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    section = text_of(DOCS / "reference/architecture.md").split("## Layers")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.+?`) \|", section, re.MULTILINE)
    assert [cell.replace("`", "").replace(", ", " | ") for cell in cells] == contract["layers"]


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in text_of(ROOT / "CITATION.cff")
