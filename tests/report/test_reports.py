import re
from html.parser import HTMLParser

import numpy as np
import pytest

import inertia
from inertia.grids import Forcing, LoadStep, Scenario, load_grid
from inertia.planning import StudySettings

MARKUP = '<script>alert("$x^$")</script><b>&amp;'
KINDS = ("estimate", "modes", "track", "mode track", "study")


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.html = [], [], path.read_text(encoding="utf-8")
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


def marked_up(scenario):
    dataset = inertia.simulate("kundur", scenario, seed=1).recording.dataset
    dataset = dataset.sel(channel=["f_bus6_hz", "f_bus3_hz", "p_area1_mw"])
    return inertia.Recording(dataset.assign_coords(channel=np.array([MARKUP, "far", "power"], object)))


@pytest.fixture(scope="module")
def results():
    ambient = marked_up(Scenario(duration_s=360, rate_hz=25))
    stepped = marked_up(Scenario(duration_s=30, load_noise_mw=0, events=(LoadStep("9", 50),)))
    own = load_grid("kundur").areas
    grid = load_grid("kundur", areas={MARKUP: own["area1"], "other": own["area2"]})
    settings = StudySettings(pmus=1, events=1, ambient_records=1, converter_shares=())
    area = inertia.Area(MARKUP, (MARKUP,), ("power",))
    return {
        "estimate": inertia.estimate(ambient, MARKUP, "power"),
        "modes": inertia.modes(stepped, [MARKUP, "far"]),
        "track": inertia.track(ambient, areas=area, window_s=120, step_s=120),
        "mode track": inertia.track(ambient, signal=[MARKUP, "far"], window_s=180, step_s=180),
        "study": inertia.study(grid, settings, workers=1),
    }


@pytest.fixture(scope="module")
def paths(results, tmp_path_factory):
    paths = {kind: tmp_path_factory.mktemp("report") / "report.html" for kind in KINDS}
    for kind, path in paths.items():
        inertia.write_report(results[kind], path, {"command": f"inertia {kind}"})
    return paths


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_is_one_file_with_no_outside_reference(paths, kind):
    page = Parsed(paths[kind])
    references = [value for _, attrs in page.tags for key, value in attrs.items() if key in ("src", "href", "srcset")]
    assert list(paths[kind].parent.iterdir()) == [paths[kind]]
    assert references and all(each.startswith("data:image/png;base64,") for each in references)
    assert not re.search(r"url\(|@import|https?://", page.html)


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_comes_before_evidence_warnings_and_settings(paths, kind):
    parts = ("<strong>", "<img", "<h2>Warnings", "<h2>To reproduce", f"<td>inertia {kind}<", inertia.__version__ + ",")
    html = Parsed(paths[kind]).html
    places = [html.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize("kind", ["estimate", "modes", "track", "study"])
def test_a_name_with_markup_stays_text(paths, kind):
    page = Parsed(paths[kind])
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert any(MARKUP in text for text in page.texts)


def test_the_first_answer_is_the_kinetic_energy_in_gws(results, paths):
    shown = re.search(r"<strong>([\d.]+) GW·s", Parsed(paths["estimate"]).html)[1]
    assert float(shown) == pytest.approx(results["estimate"].inertia_s * 100 / 1000, rel=0.005)


def test_the_modes_report_names_the_machine_that_forces_an_oscillation(tmp_path):
    scenario = Scenario(duration_s=600, rate_hz=30, load_memory_s=2, events=(Forcing("5", 0.62),), phasors=True)
    recording = inertia.simulate("ieee68", scenario, seed=1).recording
    inertia.write_report(inertia.modes(recording, ["f_bus5_hz", "f_bus1?_hz"]), tmp_path / "report.html")
    assert {"0.620 Hz", "G5"} <= set(re.findall("<strong>(.*?)</strong>", Parsed(tmp_path / "report.html").html))


def test_the_modes_report_never_denies_a_forcing_that_passes_for_a_mode(tmp_path):
    run = inertia.simulate("kundur", Scenario(rate_hz=25, events=(Forcing("3", 0.8),), phasors=True), seed=1)
    inertia.write_report(inertia.modes(run.recording, "f_bus?_hz"), tmp_path / "report.html")
    texts = Parsed(tmp_path / "report.html").texts
    assert "G3" in texts and "None found" not in texts


def test_thousands_of_windows_are_drawn_with_few_marks(results):
    count = 4000
    long = results["track"].isel(time=np.arange(count) % 3).assign_coords(time=120.0 * np.arange(1, count + 1))
    long["refusal"][0, ::7] = "too quiet"
    long["event_s"][0, 1::7] = long["time"].values[1::7]
    axes = inertia.plot_track(long).axes[0]
    assert len(axes.lines) + len(axes.patches) < 10
    assert {"running median", "refused", "event"} <= set(axes.get_legend_handles_labels()[1])


def test_a_track_of_modes_spans_its_record_even_if_no_mode_shows(results):
    left, right = inertia.plot_track(results["mode track"]).axes[-1].get_xlim()
    assert left == 0 and 360 <= right < 400


def test_anything_else_is_refused_and_no_file_is_left(tmp_path):
    with pytest.raises(inertia.InputError, match="estimate, modes, track or study"):
        inertia.write_report({"inertia_s": 5}, tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
