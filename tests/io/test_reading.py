import numpy as np
import pandas as pd
import pytest

import inertia
from tests.machines import load_step

FRAME = load_step()


def assert_is_the_record(recording):
    assert (recording.rate_hz, recording.nominal_hz, list(recording.channels)) == (30, 60, ["f_hz", "p_mw"])
    np.testing.assert_allclose(recording.values(["f_hz", "p_mw"]), FRAME.to_numpy().T[1:], rtol=1e-12)


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_each_file_format_is_read(tmp_path, name):
    (FRAME.to_parquet if name.endswith("parquet") else FRAME.to_csv)(tmp_path / name, index=False)
    assert_is_the_record(inertia.read(tmp_path / name))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FRAME, {}),
        (FRAME.set_index("time_s"), {}),
        (FRAME.sample(frac=1, random_state=0), {}),
        (FRAME.to_numpy(), {"names": list(FRAME)}),
        (FRAME.to_numpy()[:, 1:], {"names": ["f_hz", "p_mw"], "rate_hz": 30}),
    ],
    ids=["frame", "time index", "shuffled frame", "array", "array with no time"],
)
def test_data_in_memory_is_read(source, options):
    assert_is_the_record(inertia.read(source, **options))


def test_iso_stamps_across_midnight_and_comments_are_read(tmp_path):
    start = pd.Timestamp("2021-08-03T23:59:50Z")
    frame = FRAME.assign(time_s=start + pd.to_timedelta(FRAME.time_s.round(3), "s")).rename(columns={"time_s": "time"})
    (tmp_path / "a.csv").write_text(f"# an export\n{frame.to_csv(index=False)}# end\n")
    recording = inertia.read(tmp_path / "a.csv")
    assert_is_the_record(recording)
    assert recording.origin == start


def test_a_hash_inside_a_line_is_no_comment(tmp_path):
    FRAME.rename(columns={"f_hz": "f #1 hz"}).to_csv(tmp_path / "a.csv", index=False)
    assert list(inertia.read(tmp_path / "a.csv").channels) == ["f #1 hz", "p_mw"]


def test_a_row_with_no_stamp_is_dropped_with_a_warning():
    recording = inertia.read(FRAME.assign(time_s=FRAME.time_s.mask(FRAME.index == 30)))
    assert_is_the_record(recording)
    assert any("no time stamp" in warning for warning in recording.warnings)


def test_a_short_gap_is_filled_flagged_and_reported():
    recording = inertia.read(FRAME.drop(range(30, 34)))
    assert_is_the_record(recording)
    assert recording.bad_spans("f_hz") == [pytest.approx((1, 1.1))]
    assert any("filled" in warning for warning in recording.warnings)


def test_a_table_with_no_time_column_asks_for_the_rate():
    with pytest.raises(inertia.InputError, match="`rate_hz`"):
        inertia.read(FRAME[["f_hz", "p_mw"]])


@pytest.mark.parametrize("ending", ["csv", "dat", "mat", "nc", "xlsx", "xls", "parquet", "cfg", "cff", "csv.gz"])
@pytest.mark.parametrize("head", [b"", b"PK\3\4", b"PAR1", b"\x89HDF", b"CDF\1", b"MATLAB 5.0 MAT", b"\x1f\x8b", None])
def test_junk_and_empty_files_are_refused_by_name(tmp_path, ending, head):
    (tmp_path / f"a.{ending}").write_bytes(b"" if head is None else head + np.random.default_rng(0).bytes(3000))
    with pytest.raises(inertia.InputError, match=rf"a\.{ending}"):
        inertia.read(tmp_path / f"a.{ending}")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(inertia.InputError, match="is a folder"):
        inertia.read(tmp_path)


def test_content_outranks_the_name(tmp_path):
    FRAME.to_parquet(tmp_path / "a.csv")
    FRAME.to_csv(tmp_path / "a.xls", index=False)
    assert_is_the_record(inertia.read(tmp_path / "a.csv"))
    assert_is_the_record(inertia.read(tmp_path / "a.xls"))


@pytest.mark.parametrize("pattern", ["A:P", "A:F_ANGLE", "*:P", "B:V?", "#3"])
def test_chosen_channels_are_as_in_the_whole_record(tmp_path, pattern):
    time_s = np.arange(90) / 30
    parts = {"VM (kV)": 230 + time_s, "VA (deg)": 5 * time_s, "IM (A)": 500 + time_s, "IA (deg)": 4 * time_s}
    parts = {name.split()[0] if name[0] == "V" else name: values for name, values in parts.items()}
    parts["STATUS"] = np.where(np.arange(90) == 40, 0x8000, 0)
    columns = {f"{terminal}:{name}": values for terminal in "AB" for name, values in parts.items()}
    pd.DataFrame({"time_s": time_s} | columns).to_csv(tmp_path / "a.csv", index=False)
    options = {"nominal_hz": 60, "voltage_kind": "line", "angle_unit": "deg"}
    whole, part = (
        inertia.read(tmp_path / "a.csv", **options),
        inertia.read(tmp_path / "a.csv", channels=pattern, **options),
    )
    names = whole.select(pattern)
    assert list(part.channels) == names
    np.testing.assert_array_equal(part.values(names), whole.values(names))
    np.testing.assert_array_equal(part.flags(names), whole.flags(names))
