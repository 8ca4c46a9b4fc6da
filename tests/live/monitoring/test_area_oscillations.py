import pytest

from inertia.areas import Area
from inertia.grids import Forcing, Scenario, simulate
from inertia.live.monitoring.area_oscillations import with_oscillations


@pytest.mark.parametrize(("signal", "channels"), [("G*:P (MW)", 4), ("G*:VA (deg)", 3)])
def test_powers_or_angle_differences_show_a_forced_oscillation_and_its_source(signal, channels):
    recording = simulate("kundur", Scenario(200, 10, events=(Forcing("3", 0.9, 20),), phasors=True)).recording
    area = Area("north", ("f_bus1_hz",), signal=(signal,))
    row = with_oscillations({"forced": (), "warnings": ()}, recording, area, 180)
    (forced,) = row["forced"]
    assert (forced["frequency_hz"], forced["source"]) == (pytest.approx(0.9, abs=0.002), "G3")
    assert "behind G3" in forced["verdict"]
    assert len(row["mode_channels"]) == channels
