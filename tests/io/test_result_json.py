import json
from pathlib import Path

import numpy as np
import pytest

import inertia
from tests.machines import load_step

FORMAT_1 = Path(__file__).parents[1] / "released" / "files" / "estimate-armax.json"


@pytest.mark.parametrize("damping", [0, 150])
def test_a_result_survives_saving_with_its_models(tmp_path, damping):
    result = inertia.estimate(inertia.read(load_step(damping=damping)), method="armax")
    result.save(tmp_path / "a.json")
    loaded = inertia.Estimate.load(tmp_path / "a.json")
    assert (loaded.summary(), repr(loaded)) == (result.summary(), repr(result))
    for name, model in result.armax.models.items():
        np.testing.assert_allclose(loaded.armax.models[name](0.5j), model(0.5j))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 999}, "later release"), ({"format": "x"}, "not a whole"), ({"estimate": {}}, "not a whole")],
)
def test_a_later_or_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(inertia.InputError, match=message):
        inertia.Estimate.load(tmp_path / "a.json")
