"""What NumPy, pandas and pathlib hand a user in a notebook serves as the plain kinds do."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import inertia
from tests.machines import load_step


@pytest.fixture(scope="module")
def frame():
    frame = load_step()
    return frame.assign(f2_hz=frame.f_hz, time_s=pd.Timestamp("2021-08-03") + pd.to_timedelta(frame.time_s, "s"))


@pytest.mark.parametrize("kind", [np.array, pd.Index])
def test_names_may_come_in_an_array(frame, kind):
    names = ["f_hz", "f2_hz"]
    assert inertia.estimate(frame, kind(names), kind(["p_mw"])).frequency_channels == tuple(names)
    assert inertia.modes(frame, kind(names), method="pencil").channels == tuple(names)


def test_a_number_is_no_name(frame):
    with pytest.raises(inertia.InputError, match='"#2" for a column; not 2'):
        inertia.estimate(frame, 2)


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_start_may_be_one_of_numpys_dates(frame, unit):
    recording = inertia.read(frame)
    assert recording.between(np.datetime64("2021-08-03T00:00:02", unit)).time_s[0] == pytest.approx(2)
    assert recording.between(date(2021, 8, 3)).time_s[0] == 0
    with pytest.raises(inertia.InputError, match="neither seconds nor an ISO time"):
        recording.between(np.timedelta64(2, unit))


def test_files_may_come_from_a_glob(tmp_path):
    whole = load_step()
    whole[:100].to_csv(tmp_path / "a.csv", index=False)
    whole[100:].to_csv(tmp_path / "b.csv", index=False)
    assert inertia.read(tmp_path.glob("*.csv")).time_s.size == len(whole)
