"""Forecasts, against sums worked out here."""

import pandas as pd
import pytest

REGISTER = (
    "name,area,rating_mva,inertia_s,status,machines\nA,n,500,4,sa,\nB,n,250,4,sb,4\nC,n,100,5,,\nD,s,1000,6,sd,\n"
)
LAYOUTS = {
    "a column a unit": "Monday\nhour;A;b;D\n1;1;4;on\n2;0;2;on\n3;0;0;off\n",
    "a row a unit": "unit,1,2,3\nA,1,0,0\nB,4,2,0\nD,1,1,0\n",
    "a row an entry": "time,unit,mw\n1,A,400\n1,B,900\n1,D,700\n2,B,400\n2,D,300\n2,A,0\n3,A,0\n",
}


@pytest.fixture
def forecast(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(schedule, *options):
        (tmp_path / "r.csv").write_text(REGISTER)
        (tmp_path / "s.csv").write_text(schedule)
        return cli("forecast", "r.csv", "s.csv", *options)

    return run


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_hour_is_the_sum_of_what_is_committed(forecast, layout):
    rows = forecast(LAYOUTS[layout], "--json").json["hours"]
    assert [(row["time"], row["area"]) for row in rows[:4]] == [("1", "n"), ("1", "s"), ("1", "system"), ("2", "n")]
    assert [row["kinetic_energy_mws"] for row in rows] == [6500, 6000, 12500, 2500, 6000, 8500, 500, 0, 500]


def test_the_hours_under_the_rocof_limit_are_marked(forecast, tmp_path):
    limits = ["--rocof-loss-mw", 90, "--rocof-limit", 1, "--nominal-hz", 50, "--area", "n"]
    outcome = forecast(LAYOUTS["a row a unit"], *limits, "--out", "f.csv", "--plot", "f.png")
    table = pd.read_csv(tmp_path / "f.csv")
    assert table["rocof_hz_per_s"].tolist() == pytest.approx([50 * 90 / 2 / energy for energy in (6500, 2500, 500)])
    assert table["margin_hz_per_s"].tolist() == pytest.approx((1 - 2250 / table["kinetic_energy_low_mws"]).tolist())
    assert table["under_limit"].tolist() == [False, True, True]  # the second only at its interval's low end
    assert outcome.out.count("under the limit") == 2
    assert (tmp_path / "f.png").stat().st_size


def test_a_unit_that_the_schedule_forgets_is_named_and_allowed_for(forecast):
    answer = forecast("hour,A,B\n1,1,1\n", "--area", "s", "--json").json
    assert (answer["hours"][0]["kinetic_energy_mws"], answer["hours"][0]["kinetic_energy_high_mws"] > 6000) == (0, True)
    assert "D is not in s.csv" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ("hour,A,E\n1,1,1\n", 'row 2: "E" is no unit of r.csv'),
        ("hour,A\n1,1\n2,\n", "row 3: for A"),
        ("hour,A\n1,1\n1,0\n", "row 3: A has no time, or stands"),
        ("hour,A\n1,2\n", "neither its number of machines"),
        ("hour,A\n", "schedules no unit"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_place(forecast, schedule, words):
    outcome = forecast(schedule)
    assert (outcome.code, words in outcome.err) == (2, True)
