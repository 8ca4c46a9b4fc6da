import numpy as np
import pandas as pd
import pytest

import inertia

TIME = np.arange(600) / 30
TABLE = pd.DataFrame({"time_s": TIME, "f_hz": 60 + 0.02 * np.exp(-0.2 * TIME) * np.cos(4 * TIME)})


@pytest.mark.parametrize("kind", ["path", "text", "table", "dataset"])
def test_modes_takes_a_path_a_dataframe_or_a_dataset(kind, tmp_path):
    TABLE.to_csv(path := tmp_path / "ringdown.csv", index=False)
    source = {"path": path, "text": str(path), "table": TABLE, "dataset": inertia.read(TABLE).dataset}[kind]
    assert [mode.pole for mode in inertia.modes(source).modes] == pytest.approx([-0.2 + 4j], abs=1e-6)


def test_a_bare_array_is_refused_with_the_cure():
    with pytest.raises(inertia.InputError, match=r"inertia\.read\(array"):
        inertia.modes(TABLE.to_numpy())
