import h5py
import numpy as np
import pytest
from scipy.io import savemat

import inertia

T = np.arange(60) / 30
F = 60 + 0.01 * np.sin(np.outer([1, 2, 3], T))
NAMES = ["f_hz:1", "f_hz:2", "f_hz:3"]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
@pytest.mark.parametrize("matrix", [F, F.T], ids=["rows", "columns"])
def test_a_matrix_gives_numbered_channels_either_way_round(tmp_path, matrix, options):
    savemat(tmp_path / "a.mat", {"f_hz": matrix, "t": T, "bus": np.eye(4)}, **options)
    recording = inertia.read(tmp_path / "a.mat")
    assert (list(recording.channels), recording.rate_hz) == (NAMES, 30)
    np.testing.assert_array_equal(recording.values(NAMES), F)
    assert any("bus" in warning for warning in recording.warnings)


def test_fields_of_a_struct_and_complex_values_are_read(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"time": T, "z": (1 + T) * np.exp(0.1j)}})
    np.testing.assert_allclose(inertia.read(tmp_path / "a.mat")["run.z_magnitude"], 1 + T)


def test_version_7_3_is_read(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["t"], file["f_hz"] = T[None], F
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(inertia.read(tmp_path / "a.mat").values(NAMES), F)


def test_a_datetimes_handle_is_not_taken_for_the_time(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["t"], file["f_hz"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4"), F
        file["t"].attrs.update(MATLAB_class=b"datetime", MATLAB_object_decode=3)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(inertia.InputError, match="posixtime"):
        inertia.read(tmp_path / "a.mat")
    np.testing.assert_array_equal(inertia.read(tmp_path / "a.mat", rate_hz=30).values(NAMES), F)


def test_the_dsi_toolbox_layout_takes_names_from_its_key(tmp_path):
    keys = ["%   1  time", "%   2  40687 MALIN    500.00   pbr   MW  "]
    savemat(tmp_path / "a.mat", {"PSMsigsX": np.c_[T, 900 + T], "chankeyX": keys})
    recording = inertia.read(tmp_path / "a.mat")
    np.testing.assert_allclose(recording["40687 MALIN 500.00 pbr MW"], 900 + T)


def test_a_file_with_no_time_asks_for_the_rate(tmp_path):
    savemat(tmp_path / "a.mat", {"f_hz": F})
    with pytest.raises(inertia.InputError, match="`rate_hz`"):
        inertia.read(tmp_path / "a.mat")
    assert inertia.read(tmp_path / "a.mat", rate_hz=30).time_s.size == 60


def test_damaged_files_end_in_an_answer_or_a_clear_error(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T[:9], "f_hz": F[:, :9], "run": {"x": T[:9]}, "note": "abc"})
    whole, random, refused = (tmp_path / "a.mat").read_bytes(), np.random.default_rng(0), 0
    for _ in range(400):
        damaged = bytearray(whole)
        damaged[random.integers(128, len(whole))] = random.integers(256)
        (tmp_path / "a.mat").write_bytes(damaged)
        try:
            inertia.read(tmp_path / "a.mat")
        except inertia.InertiaError:
            refused += 1
    assert 0 < refused < 400
