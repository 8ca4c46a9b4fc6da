import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import inertia
from inertia.cli.info import command
from inertia.plots.recording import recording_figure

T = np.arange(300) / 50
F, P = 50 + 0.01 * np.sin(T), 400 + np.cos(3 * T)


def info(*arguments):
    done = CliRunner().invoke(command, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def test_what_is_stated_settles_a_table_that_tells_nothing(tmp_path):
    pd.DataFrame({"a": 1e3 * (F - 50), "b": 1e3 * P, "c": 1, "d": 2, "e": 1e3 * T}).to_csv(tmp_path / "a", index=False)
    with pytest.raises(inertia.InputError, match="time_column"):
        inertia.read(tmp_path / "a")
    (tmp_path / "a.toml").write_text(
        'time = {column = "e", unit = "ms"}\nscale = {G1 = -1}\nchannel.a = {quantity = "frequency", unit = "mHz"}\n'
        'channel."#2" = {unit = "kW", terminal = "G1"}\nchannel.z = {unit = "kW"}'
    )
    recording = inertia.read(tmp_path / "a", layout=tmp_path / "a.toml", nominal_hz=50)
    assert recording.rate_hz == 50
    np.testing.assert_allclose(recording.values(["a", "b"]), [F, -P])
    assert any('"z"' in warning for warning in recording.warnings)


def test_a_draft_reads_the_file_as_it_was_guessed_and_takes_a_correction(tmp_path):
    columns = {"t (ms)": 1e3 * T, "f": F, 'G.1 "P" (kW)': 1e3 * P, "S:V1LPM:Magnitude": 7200, "S:V1LPM:Angle": 100 + T}
    pd.DataFrame(columns).to_csv(path := tmp_path / "a.csv", index=False)
    guessed = info(path, "--out", draft := tmp_path / "a.toml", "--plot", tmp_path / "a.png")
    assert info(path, "--layout", draft)["channels"] == guessed["channels"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    draft.write_text(draft.read_text().replace('unit = "kW"', 'unit = "W"').replace('unit = "ms"', 'unit = "s"'))
    corrected = info(path, "--layout", draft, "--scale", "#3=-2")
    assert (corrected["rate_hz"], corrected["channels"][1]["mean"]) == pytest.approx((0.05, -2e-3 * P.mean()))


def test_every_mistake_in_a_layout_is_named():
    layout = {"time": {"unit": "sec"}, "channel": {"f": {"quantity": "power", "unit": "Hz"}}, "scale": {"f": "2"}}
    with pytest.raises(inertia.InputError, match=r"(?s)3 mistakes.*time.unit.*channel.f.unit.*scale.f"):
        inertia.read({"time": T, "f": F}, layout=layout)


def test_the_plot_shades_a_bad_span_where_it_is():
    recording = inertia.read({"time": T, "P (MW)": np.where((T >= 2) & (T < 3), -9999, P)})
    [axes] = recording_figure(recording).axes
    [span] = axes.collections[0].get_paths()
    assert (span.vertices[:, 0].min(), span.vertices[:, 0].max()) == pytest.approx((2, 3))
    assert axes.get_legend().get_texts()[0].get_text() == "impossible: 50"
