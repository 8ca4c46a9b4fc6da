import numpy as np
import pytest
from scipy.io import savemat

import inertia


@pytest.mark.parametrize("order", ["binTrans", "binNormal"])
def test_variables_keep_their_names_units_and_signs(tmp_path, order):
    time_s = np.arange(100) / 50
    speed, power = 50 + 0.01 * np.sin(time_s), 4e8 + 1e6 * np.cos(time_s)

    def letters(*texts):
        return np.array([list(text.ljust(30)) for text in texts])

    matrices = {
        "name": letters("Time", "gen.H", "bus.f", "gen.P", "load.P"),
        "description": letters("Time [s]", "Inertia [s]", "Frequency [Hz]", "Power [W|MW]", "Power [W]"),
        "dataInfo": np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1], [2, 3, 0, -1], [2, -3, 0, -1]], np.int32),
        "data_1": np.array([[0, 5.0], [2, 5.0]]),
        "data_2": np.column_stack([time_s, speed, power]),
    }
    matrices = {name: each.T if order == "binTrans" else each for name, each in matrices.items()}
    matrices["Aclass"] = letters("Atrajectory", "1.1", "", order)
    rows = {name: np.array(["".join(row) for row in each]) for name, each in matrices.items() if each.dtype.kind == "U"}
    savemat(tmp_path / "a.mat", matrices | rows, format="4")
    recording = inertia.read(tmp_path / "a.mat")
    assert list(recording.channels) == ["bus.f", "gen.P", "load.P"]
    np.testing.assert_allclose(recording.dataset["value"], [speed, power / 1e6, -power / 1e6])
