import re
from pathlib import Path

from benchmarks import tune_priors
from inertia.estimation.area_input import area_signals
from inertia.estimation.refined import priors
from tests.estimation.machine import record, respond, step_power


def test_the_search_covers_every_prior_that_is_marked_as_tuned():
    marked = re.findall(r"^    (\w+): float = \S+  # tuned", Path(priors.__file__).read_text("utf-8"), re.MULTILINE)
    assert set(marked) == {name for name, *_ in tune_priors.TUNED}


def test_the_search_narrows_an_interval_that_is_needlessly_wide():
    shipped, case = priors.EVENT, (area_signals(record(respond(step_power()), step_power())), 300.0)
    ((_, _, start, found, *_),) = tune_priors.search({"EVENT": [case]}, [("interval_scale", ("EVENT",), 8.0, 2.0)])
    assert (start, found) == ("8", "4")
    assert priors.EVENT is shipped
