import ast
import importlib
import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

MAX_BYTES = 300_000
PUBLIC = ("", ".grids", ".grids.planning", ".conditioning", ".identification", ".estimation", ".modal", ".pilot")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs_of(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


@each_notebook
def test_a_notebook_runs_and_draws_without_a_warning(path):
    outputs = outputs_of(executed(path))

    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]


@each_notebook
def test_a_notebook_is_stored_with_the_small_outputs_of_one_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]

    assert counts == list(range(1, len(counts) + 1)), "Run: make examples"
    assert any("image/png" in output.get("data", {}) for output in outputs_of(notebook))
    assert path.stat().st_size < MAX_BYTES


@each_notebook
def test_a_notebooks_outputs_name_nothing_of_the_machine(path):
    outputs = outputs_of(nbformat.read(path, as_version=4))
    texts = [output.get("text") or output.data.get("text/plain", "") for output in outputs]
    assert [text for text in texts if re.search(r"(?<!\w)/\w+/|[A-Z]:\\| at 0x", text)] == []


@each_notebook
def test_a_notebook_imports_only_public_names(path):
    source = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("inertia"):
            assert node.module.removeprefix("inertia") in PUBLIC
            assert {alias.name for alias in node.names} <= set(importlib.import_module(node.module).__all__)
