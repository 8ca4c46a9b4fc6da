"""The result files of Dymola and OpenModelica: MATLAB 4 files whose names and units are in matrices of their own."""

import re
from pathlib import Path

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.limits import check_shape
from inertia.io.parsing.name_words import unit_named
from inertia.io.raw_table import Column, Table

KEYS = frozenset({"Aclass", "name", "dataInfo", "data_2"})
TRAJECTORIES = 2  # the number of the matrix that varies with time; the first holds parameters
_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]\s*$")  # [rad|deg] is stored in rad and shown in deg


def read_modelica(path: Path, label: str) -> Table:
    """Read each variable that varies, under its own name. An alias may be the negative of what is stored."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            stored = loadmat(file, chars_as_strings=False)
        transposed = "binTrans" in _texts(stored["Aclass"])
        names, descriptions, places, data = (
            matrix.T if transposed else matrix
            for matrix in (
                stored["name"],
                stored.get("description", stored["name"]),
                stored["dataInfo"],
                stored["data_2"],
            )
        )
        varying = [
            (name, description, int(column))
            for name, description, (matrix, column, *_) in zip(_texts(names), _texts(descriptions), places, strict=True)
            if matrix == TRAJECTORIES and abs(column) > 1
        ]
        check_shape(label, len(varying), len(data))
        columns = [
            Column(name, np.sign(column) * data[:, abs(column) - 1].astype(float), number, unit=_unit(description))
            for number, (name, description, column) in enumerate(varying, 2)
        ]
        return Table(data[:, 0].astype(float), columns)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError):
        raise InputError(f"{label} is a damaged Modelica result; run the simulation again.") from None


def _texts(letters: Array) -> list[str]:
    return ["".join(row).strip("\0 ") for row in letters]


def _unit(description: str) -> str:
    found = _UNIT.search(description)
    return found[1] if found and unit_named(found[1]) else ""
