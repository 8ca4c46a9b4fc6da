import re
from dataclasses import replace
from pathlib import Path

from benchmarks import tune_priors
from inertia.estimation.area_input import area_signals
from inertia.estimation.refined import priors
from tests.estimation.machine import record, respond, step_power


def test_the_search_covers_every_prior_that_is_marked_as_tuned():
    marked = re.findall(r"^    (\w+): float = \S+  # tuned", Path(priors.__file__).read_text("utf-8"), re.MULTILINE)
    assert set(marked) == {name for name, _, _ in tune_priors.TUNED}


def test_the_search_narrows_an_interval_that_is_needlessly_wide(monkeypatch):
    monkeypatch.setattr(priors, "EVENT", replace(priors.EVENT, interval_scale=8.0))
    monkeypatch.setattr(tune_priors, "MAX_SWEEPS", 1)
    case = (area_signals(record(respond(step_power()), step_power())), 300.0)
    ((_, _, shipped, found, *_),) = tune_priors.search({"EVENT": [case]}, [("interval_scale", ("EVENT",), 2.0)])
    assert (shipped, found) == ("8", "4")
    assert priors.EVENT.interval_scale == 8
