import gc
import subprocess
import sys

import numpy as np
import pytest

from inertia import InputError
from inertia.parallel import Workers


def test_what_is_held_on_disk_comes_back_whole_and_goes_with_its_last_user(tmp_path):
    workers, arrays = (
        Workers(scratch=tmp_path),
        {"odd": np.arange(3, dtype="u1"), "turned": np.eye(3, 5).T, "none": np.ones(0)},
    )
    held = workers.hold(dict, arrays, len)
    assert held.summary.result() == 3
    np.testing.assert_equal(workers.submit(lambda _, found: found, None, [held]).result(), arrays)
    del held
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_scratch_folder_that_cannot_be_written_is_named_with_the_cure(tmp_path):
    with pytest.raises(InputError, match=r"gone.*TMPDIR"):
        Workers(scratch=tmp_path / "gone").hold(list, "abc", len)


@pytest.mark.parametrize("before", ["", "import xarray; "])
def test_a_quick_start_leaves_xarray_working(before):
    code = (
        f"{before}from inertia.parallel import *; spare_start_up(); import xarray; xarray.Dataset(coords={{'t': [1]}})"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
