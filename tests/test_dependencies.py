"""pyproject.toml declares what the package imports, and nothing else."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PRODUCT_EXTRAS = ("andes", "dask", "sippy")
MODULE_OF = {"pywavelets": "pywt", "pyyaml": "yaml"}
LOADED_BY_NAME = {"h5netcdf"}  # xarray's engine for NetCDF


def imported():
    names = set()
    for path in (ROOT / "inertia").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"inertia"}


def declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (each for extra in PRODUCT_EXTRAS for each in project["optional-dependencies"][extra])
    names = (re.match(r"[\w-]+", each)[0].lower().replace("-", "_") for each in (*project["dependencies"], *extras))
    return {MODULE_OF.get(name, name) for name in names}


def test_everything_imported_is_declared():
    assert imported() - declared() == set()


def test_everything_declared_is_imported():
    assert declared() - imported() == LOADED_BY_NAME
