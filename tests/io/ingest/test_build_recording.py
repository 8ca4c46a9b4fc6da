from datetime import UTC, datetime

import numpy as np
import pytest

from inertia import InputError
from inertia.conditioning.units import angles_rad, powers_mw, speed_deviations
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.recording import Flag
from tests.machines import ambient, load_step

TIME = np.arange(900) / 30
DEVIATION = 0.1 + 0.02 * np.sin(2 * np.pi * 0.3 * TIME)
ANGLE = 2 * np.pi * (0.1 * TIME - 0.02 * np.cos(2 * np.pi * 0.3 * TIME) / (2 * np.pi * 0.3))
EPOCH = datetime(2021, 8, 3, tzinfo=UTC)


def build(columns, time=TIME, epoch=None, **options):
    made = [Column(name, np.broadcast_to(values, time.shape).astype(float)) for name, values in columns.items()]
    return assemble(Table(time, made, epoch), ReadOptions(**options), "test")


def degrees(radians):
    return np.degrees(np.angle(np.exp(1j * radians)))


def terminal(kilovolts, name="T"):
    columns = {"F": 60 + DEVIATION, "VM (kV)": kilovolts, "VA": degrees(ANGLE), "IM (A)": 500}
    return {f"{name}:{kind}": values for kind, values in (columns | {"IA": degrees(ANGLE - 0.3)}).items()}


def noisy(seed=0):
    noise = np.random.default_rng(seed).standard_normal((2, TIME.size))
    return {"T:FREQ": 60 + DEVIATION + 1e-3 * noise[0], "T:MW": 900 + noise[1]}


def flagged(recording, name, flag):
    return np.flatnonzero(recording.flags([name])[0] & flag.value).tolist()


@pytest.mark.parametrize(("kilovolts", "factor", "words"), [(205, 3, "to neutral"), (352, np.sqrt(3), "line to line")])
def test_power_comes_from_phasors_with_the_assumption_stated(kilovolts, factor, words):
    recording = build(terminal(kilovolts))
    power = factor * kilovolts * 0.5 * np.exp(0.3j)
    np.testing.assert_allclose(recording.values(["T:P", "T:Q"]).T, [[power.real, power.imag]] * TIME.size)
    assert (recording.select(None, "power"), recording.select(None, "frequency")) == (["T:P"], ["T:F"])
    assert any(words in warning for warning in recording.warnings)


def test_a_voltage_that_could_be_either_kind_asks_for_the_flag_unless_its_neighbours_tell():
    with pytest.raises(InputError, match="`voltage_kind`"):
        powers_mw(build(terminal(135)), ["T:P"])
    for recording in (build(terminal(135), voltage_kind="phase"), build(terminal(135) | terminal(205, "N"))):
        np.testing.assert_allclose(powers_mw(recording, ["T:P"])[0], 3 * 135 * 0.5 * np.cos(0.3))


def test_three_unbalanced_phases_are_summed():
    columns = {}
    for n, (phase, amperes) in enumerate(zip("ABC", (400, 500, 900), strict=True)):
        columns |= {f"V{phase}_mod_(V)": 135e3, f"V{phase}_ang_(graus)": degrees(ANGLE - n * 2 * np.pi / 3)}
        columns |= {f"I{phase}_mod_(A)": amperes, f"I{phase}_ang_(graus)": degrees(ANGLE - n * 2 * np.pi / 3 - 0.2)}
    np.testing.assert_allclose(build(columns)["P"], 135 * 1.8 * np.cos(0.2))


@pytest.mark.parametrize("angle", [degrees(ANGLE), np.radians(degrees(ANGLE)), degrees(ANGLE) % 360])
def test_frequency_comes_from_a_wrapped_angle_and_respects_gaps(angle):
    recording = build({"angle": np.where((TIME >= 10) & (TIME < 12), np.nan, angle)}, nominal_hz=50)
    expected = np.where((TIME >= 10) & (TIME < 12), np.nan, 50 + DEVIATION)
    np.testing.assert_allclose(recording["F_ANGLE"], expected, atol=1e-3)
    assert np.ptp(angles_rad(recording, ["angle"])[0, :300] - ANGLE[:300]) < 1e-9


def test_a_small_angle_with_no_unit_asks_for_the_flag():
    with pytest.raises(InputError, match="`angle_unit`"):
        speed_deviations(build({"angle": np.sin(TIME)}, nominal_hz=50), ["F_ANGLE"])


def test_an_angle_is_filled_the_short_way_round():
    wrap = int(np.argmin(np.diff(degrees(ANGLE))))
    recording = build({"angle (deg)": np.where(abs(np.arange(900) - wrap) < 3, np.nan, degrees(ANGLE))})
    chord_error = (6 / 30) ** 2 / 8 * (2 * np.pi * 0.02 * 2 * np.pi * 0.3)  # span² / 8 times the largest curvature
    np.testing.assert_allclose(angles_rad(recording, ["angle (deg)"])[0], ANGLE, atol=chord_error)


def test_per_unit_power_states_its_base():
    recording = build({"POWR 1[A 230.00]1": 4.5}, base_mva=200)
    assert recording["POWR*"].mean() == 900
    assert any("200 MVA" in warning for warning in recording.warnings)


@pytest.mark.parametrize("dead", [0, 65.536])
def test_a_dead_device_loses_its_whole_frame(dead):
    columns = noisy()
    columns["T:FREQ"][100:103], columns["T:MW"][100:103] = dead, 0
    recording = build(columns | {"N:MW": noisy(1)["T:MW"]})
    assert flagged(recording, "T:MW", Flag.DEAD) == flagged(recording, "T:FREQ", Flag.FILLED) == [100, 101, 102]
    assert not recording.bad_spans("N:MW")


def test_real_zeros_are_kept():
    columns = {"T:Freq (mHz)": np.rint(3 * np.sin(TIME)), "T:MW": noisy()["T:MW"] * (TIME < 10)}
    assert not build(columns, nominal_hz=50).dataset.flag.any()


def test_a_bad_status_word_marks_its_own_terminal_only():
    status = np.zeros(900)
    status[[50, 60, 70]] = 0x8000, 0x2000, 0x0800
    recording = build(noisy() | {"T:STAT": status, "N:MW": noisy(1)["T:MW"]})
    assert flagged(recording, "T:MW", Flag.STATUS) == [50, 60]
    assert not recording.bad_spans("N:MW")


def test_rows_that_the_file_marks_are_flagged_and_the_callers_array_is_untouched():
    power = noisy()["T:MW"]
    recording = assemble(Table(TIME, [Column("p_kw", power, bad=np.arange(900) == 7)]), ReadOptions(), "test")
    assert flagged(recording, "p_kw", Flag.MARKED) == [7]
    np.testing.assert_array_equal(power, noisy()["T:MW"])


def test_held_frames_are_flagged():
    columns = noisy()
    for values in columns.values():
        values[200:206] = values[199]
    assert flagged(build(columns), "T:MW", Flag.HELD) == list(range(200, 206))


@pytest.mark.parametrize(("name", "value"), [("T:FREQ", 61), ("T:MW", 9999), ("T:MW", 0)])
def test_an_isolated_spike_is_bridged(name, value):
    columns = noisy()
    columns[name][400] = value
    recording = build(columns)
    assert flagged(recording, name, Flag.FILLED) == [400]
    assert recording[name][400] == pytest.approx(noisy()[name][400], rel=5e-3)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("frames", [1, 2, 3, 6])
def test_events_survive_untouched(frames, noise):
    step, jitter = load_step(duration=30), noise * np.random.default_rng(0).standard_normal((2, 900))
    during = (np.arange(900) >= 150) & (np.arange(900) < 150 + frames)
    jumped = step.f_hz.to_numpy() - 0.2 * during + 1e-4 * jitter[0]
    fault = {"f_hz": 60 + 0.05 * np.cumsum(during) + 1e-4 * jitter[0], "p_mw": (900 + jitter[1]) * ~during}
    for columns in ({"f_hz": jumped, "p_mw": step.p_mw + 0.1 * jitter[1]}, {"f_hz": jumped}, fault):
        assert not build(columns).dataset.flag.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("decimals", [(2, 0), (3, 1), (4, 0), (9, 9)])
def test_noise_and_quantised_steps_are_not_flagged(seed, decimals):
    record = ambient(seed=seed)
    columns = {"f_hz": record.f_hz.round(decimals[0]), "p_a_mw": record.p_mw.round(decimals[1])}
    columns |= {"f_b_hz": columns["f_hz"], "p_b_mw": (record.p_mw / 20).round(decimals[1])}
    assert not build(columns, record.time_s.to_numpy()).dataset.flag.any()


def test_a_hold_in_a_smooth_record_of_separate_terminals_is_flagged():
    step = load_step(duration=30)
    columns = {"f_bus1_hz": step.f_hz.to_numpy().round(6), "p_g1_mw": step.p_mw.to_numpy()}
    columns["f_bus1_hz"][200:208] = columns["f_bus1_hz"][199]
    assert flagged(build(columns), "p_g1_mw", Flag.HELD) == list(range(200, 208))


def test_whole_number_phasors_that_repeat_by_chance_are_not_held():
    noise = np.random.default_rng(0).standard_normal((4, 900))
    volts, amperes = np.rint(0.6 * noise[:2] + [[9000], [4000]]), np.rint(0.6 * noise[2:] + [[700], [-300]])
    columns = {}
    for letter, (real, imaginary) in {"V": volts, "I": amperes}.items():
        phasor = real + 1j * imaginary
        columns |= {f"T:{letter}M": np.abs(phasor).round(4), f"T:{letter}A": np.angle(phasor, deg=True).round(4)}
    assert not build(columns, angle_unit="deg").dataset.flag.any()


def test_stray_stamps_are_dropped_and_counted():
    time = TIME.copy()
    time[[5, 6]] = -EPOCH.timestamp(), 15 * 365 * 86400
    recording = build(noisy(), time, EPOCH)
    assert (recording.time_s.size, recording.origin) == (900, EPOCH)
    assert any(warning.startswith("2 rows have stray") for warning in recording.warnings)


def test_a_file_with_every_row_twice_keeps_its_rate():
    recording = build({name: values.repeat(2) for name, values in noisy().items()}, TIME.repeat(2))
    assert recording.rate_hz == 30
    np.testing.assert_array_equal(recording["T:MW"], noisy()["T:MW"])


def test_equal_rows_under_coarse_stamps_are_distinct_frames():
    step = load_step(rate=25)
    recording = build({"f_hz": step.f_hz}, step.time_s.round(1).to_numpy())
    np.testing.assert_array_equal(recording["f_hz"], step.f_hz)


@pytest.mark.parametrize("time", [np.array([0, 1e8]), np.concatenate([TIME, TIME + 1e8])])
def test_parts_years_apart_ask_for_a_choice(time):
    with pytest.raises(InputError, match="`start` and `end`"):
        build({"f_hz": 60}, time, EPOCH)


def test_start_and_end_choose_a_part_and_keep_the_files_axis():
    time = np.concatenate([TIME, TIME + 1e8]).round(3)
    recording = build({"n": np.arange(1800)}, time, EPOCH, start=1e8 + 10.1, end=1e8 + 20)
    np.testing.assert_array_equal(recording["n"], np.arange(1203, 1501))
    assert (recording.origin, recording.time_s[0]) == (EPOCH, pytest.approx(1e8 + 10.1, abs=1e-5))
