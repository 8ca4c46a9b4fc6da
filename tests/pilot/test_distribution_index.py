import numpy as np
import pytest

import inertia
from inertia.grids.published_case import published_events, published_grid, rank_area
from inertia.pilot import deviation_from_centre, idir
from tests.machines import ambient


def test_the_deviation_of_a_ramp_is_its_closed_form_integral():
    since = np.arange(-100, 400) / 100
    found = deviation_from_centre(60 + np.outer([1, 3], since), np.full(500, 60.0), 100, onset=100, skip=0)
    assert found == pytest.approx([8 / 3, 24], rel=1e-4)


def test_each_event_is_scaled_by_its_worst_bus_before_the_mean():
    assert idir(np.array([[1, 2, 4], [100, 50, 0]])) == pytest.approx([0.625, 0.5, 0.5])


def test_the_published_events_give_a_published_pilot():
    events = published_events()
    assert len(events) == 10
    assert rank_area(published_grid(), "nets", events).best in {f"f_bus{n}_hz" for n in (24, 68, 21, 37)}
    assert rank_area(published_grid(), "nyps", events).best in {f"f_bus{n}_hz" for n in (13, 17, 12, 36, 43)}


def test_idir_refuses_a_record_with_no_event_and_too_little_ambient_data():
    frame = ambient(duration=30).assign(f_coi_hz=lambda frame: frame.f_hz)
    with pytest.raises(inertia.RefusalError, match="no event"):
        inertia.rank_pilots(inertia.read(frame), "f_hz", coi="f_coi_hz")
