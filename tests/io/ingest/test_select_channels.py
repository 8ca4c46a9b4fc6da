import numpy as np
import pandas as pd
import pytest

import inertia

ROWS = np.arange(90)
BAD = {"A": (ROWS >= 10) & (ROWS < 15), "B": (ROWS >= 40) & (ROWS < 60), "C": ROWS < 0}


@pytest.mark.parametrize("spare", [0, 20], ids=["narrow", "wide"])
@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize(("mark", "cells"), [("{}_quality", ("bad", "good")), ("{}:faltante", (1, 0))])
def test_a_chosen_channel_has_its_own_bad_rows_and_no_others(tmp_path, ending, spare, mark, cells):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"time_s": ROWS / 30} | {f"x{at}": random.random(ROWS.size) for at in range(spare)})
    for name, bad in BAD.items():
        frame[f"{name}:f_hz"], frame[mark.format(name)] = random.normal(60, 1e-3, ROWS.size), np.where(bad, *cells)
    path = tmp_path / f"a.{ending}"
    getattr(frame, f"to_{ending}")(path, index=False)
    for name, bad in BAD.items():
        for chosen in (None, f"{name}:f_hz"):
            np.testing.assert_array_equal(inertia.read(path, channels=chosen).flags([f"{name}:f_hz"])[0] != 0, bad)
