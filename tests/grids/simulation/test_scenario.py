import json

import numpy as np
import pytest

import inertia
from inertia.grids import LoadStep, Scenario


def test_a_lone_event_and_numpys_numbers_are_taken_and_saved(tmp_path):
    scenario = Scenario(np.int64(2), load_noise_mw=0, events=LoadStep(np.int64(7), np.float32(50), 1))
    truth = json.loads(inertia.simulate("kundur", scenario, seed=np.int64(3)).save(tmp_path / "a.nc").read_text())
    assert (truth["seed"], truth["scenario"]["events"]) == (3, [{"bus": "7", "mw": 50, "time_s": 1}])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LoadStep("7", np.nan), "must be a number of MW"),
        (lambda: Scenario(load_noise_mw=np.int64(-1)), "load_noise_mw must be zero or a positive number"),
        (lambda: Scenario(events="7"), "not a str"),
    ],
)
def test_a_wrong_scenario_is_refused_as_it_is_made(make, cause):
    with pytest.raises(inertia.InputError, match=cause):
        make()
