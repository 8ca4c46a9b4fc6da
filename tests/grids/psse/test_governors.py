"""The governors that ANDES lacks or writes differently, against their block diagrams."""

import control
import numpy as np
import pytest

from inertia.grids import load_grid
from tests.grids.raw_files import Network, written

ALONE = Network([(1, 20, 3, 1)], [(1, "1", 140, 200)], [(1, 140, 0)], [])
S = np.array([0.02j, 0.3j, 3j])


def gain(tmp_path, record):
    grid = load_grid(written(tmp_path, ALONE, f"1 'GENCLS' 1 9 8 /\n1 {record} /"), model="simple")
    assert "droop, with" not in " ".join(grid.notes)
    return np.array([grid.governor_gain("area1", s) + grid.damping_pu("area1") - 16 for s in S]) / 2


def test_hygov_is_its_nonlinear_water_column_linearised(tmp_path):
    start = 0.7 / 1.1 + 0.08

    def slopes(time, state, speed, parameters):
        error, integral, gate, flow = state
        order = error / 0.5 + integral
        return [
            (-speed[0] - 0.05 * (order - start) - error) / 0.05,
            error / (0.5 * 6),
            (order - gate) / 0.4,
            (1 - (flow / gate) ** 2) / 1.2,
        ]

    def power(time, state, speed, parameters):
        return 1.1 * (state[3] / state[2]) ** 2 * (state[3] - 0.08) - 0.5 * speed[0] * state[2]

    theirs = control.nlsys(slopes, power, states=4, inputs=1, outputs=1).linearize([0, start, start, start], [0])
    assert gain(tmp_path, "'HYGOV' 1 0.05 0.5 6 0.05 0.4 0.2 1.2 0 1.2 1.1 0.5 0.08") == pytest.approx(
        -theirs(S), rel=1e-3
    )


@pytest.mark.parametrize("select", [1, -1, -2])
def test_ggov1_closes_its_droop_where_it_is_told_and_uses_the_turbines_rating(tmp_path, select):
    order = 10 + 2 / S
    valve = order / (1 + 0.5 * S)
    power = valve * 1.5 * (1 + 0.2 * S) / (1 + 0.8 * S)
    record = f"'GGOV1' 1 {select} 1 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.8"
    record += " 0.2 0 3 1 1 1 0 0.1 -0.1 0 0.01 10 0.1 150"
    assert gain(tmp_path, record) == pytest.approx(0.75 * power / (1 + 0.04 * {1: power, -1: valve, -2: order}[select]))


def test_the_ieee_hydro_governors(tmp_path):
    water = (1 - 1.2 * S) / (1 + 0.6 * S)
    assert gain(tmp_path, "'IEEEG2' 1 20 50 5 0.5 1 0 1.2") == pytest.approx(
        20 * (1 + 5 * S) / (1 + 50 * S) / (1 + 0.5 * S) * water
    )
    servo = 1 / (0.2 * S * (1 + 0.04 * S))
    gate = servo / (1 + servo * (0.05 + 0.4 * 6 * S / (1 + 6 * S)))
    assert gain(tmp_path, "'IEEEG3' 1 0.2 0.04 0.2 -0.2 1 0 0.05 0.4 6 1.2 0.5 1 1.5 1") == pytest.approx(gate * water)
