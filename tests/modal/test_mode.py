import numpy as np
import pytest

from inertia.modal import Mode
from inertia.modal.kinds import kind_by_shape


@pytest.mark.parametrize(
    ("interval", "verdict"),
    [((-3, -1), "unstable"), ((-3, 1), "poorly damped"), ((1, 7), "may be poorly damped"), ((4, 8), "")],
)
def test_a_verdict_goes_only_as_far_as_the_interval(interval, verdict):
    summary = Mode(0.5, (1.0,), (0.0,), np.mean(interval), 1.0, None, interval).summary(["a"])
    assert summary["verdict"] == verdict
    assert (summary["unstable"], summary["poorly_damped"]) == (interval[1] < 0, interval[1] < 5)


@pytest.mark.parametrize(
    ("frequency_hz", "shape", "kind"),
    [
        (0.78, [1, -0.5], "inter-area"),
        (1.1, [1, -0.5], "local"),
        (0.85, [1, -0.05, 0.02, 0.1, 0, 0.03], "local"),
        (1.1, [1, 0.8, 0.9, -0.6, -0.7, -0.5], "inter-area"),
    ],
)
def test_the_kind_follows_the_shape_and_else_one_hertz(frequency_hz, shape, kind):
    mode = Mode.of_pole(-0.2 + 2j * np.pi * frequency_hz, np.array(shape), 1)
    assert (kind_by_shape(mode) or mode.kind) == kind
