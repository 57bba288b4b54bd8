"""Time and Ctrl-C have one owner, so a signal at any reading of its clock leaves an answer."""

import itertools
import re
import threading
from pathlib import Path

import numpy as np
import pytest

import faircell as fc
from faircell.core.parameters import STORAGE
from faircell.runtime import limits

pytestmark = pytest.mark.usefixtures("full_strategy")

NETWORK = fc.scenarios.hetnet(macros=4, users=30, snr_db=10, seed=1)
BEST = fc.solve(NETWORK).objective
CALLS = {
    "optimal": fc.solve,
    "dlsuma": lambda network, **options: fc.solve(network, "dlsuma", **options),
    "max_users": lambda network, **options: fc.solve(network.replace(max_users=3), **options),
    "outage": lambda network, **options: fc.solve(network, outage=0.1, **options),
    "outage_curve": fc.outage_curve,
    "meet_targets": lambda network, **options: fc.meet_targets(network, 1.001 * BEST, **options),
    "share_time": fc.share_time,
    "plan": fc.plan,
}


def test_the_clock_is_read_in_one_module():
    clocks = re.compile(r"perf_counter|process_time|time\.time\(|monotonic\(")
    sources = Path(fc.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if clocks.search(path.read_text("utf-8"))] == ["clock.py"]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("check", [1, 2, 5])
def test_ctrl_c_at_the_first_checks_of_the_time_leaves_an_answer(name, check, monkeypatch):
    CALLS[name](NETWORK, time_limit=0.05)
    checks, is_up = itertools.count(1), limits.Limits.is_up.fget

    def interrupting(self):
        if next(checks) == check:
            raise KeyboardInterrupt
        return is_up(self)

    monkeypatch.setattr(limits.Limits, "is_up", property(interrupting))
    try:
        CALLS[name](NETWORK)
    except fc.Interrupted as stop:
        assert len(stop.result.to_frame())
        if isinstance(stop.result, fc.Result):
            fc.verify(NETWORK.replace(max_users=3 if name == "max_users" else None), stop.result)
    except KeyboardInterrupt:
        pytest.fail("The answer was lost.")
    else:
        assert next(checks) <= check, "Ctrl-C was ignored."


@pytest.mark.parametrize("name", CALLS)
def test_every_long_call_draws_the_same_progress_line(name, capsys):
    if name != "dlsuma":
        CALLS[name](NETWORK, progress=True, time_limit=0.3)
        assert re.search(r" +\d+\.\d s  \S", capsys.readouterr().err)
    CALLS[name](NETWORK, time_limit=0.05)
    assert capsys.readouterr() == ("", "")


def test_a_tiny_target_is_met_and_a_nearly_whole_station_is_quoted_in_full():
    assert fc.meet_targets(NETWORK, 1e-17).status == "feasible"
    with pytest.raises(fc.InputError, match=r"station 0\.9999999\."):
        fc.power_control(NETWORK, np.full(30, 0.9999999))


def test_a_factorisation_that_outlasts_the_limit_leaves_a_rough_explanation(monkeypatch, tune):
    result, never = fc.solve(NETWORK), threading.Event()
    tune(STORAGE, quick_entries=0)
    exact = fc.explain(NETWORK, result, draws=1)
    monkeypatch.setattr("scipy.sparse.linalg.splu", lambda *_, **__: never.wait(60))
    rough = fc.explain(NETWORK, result, time_limit=0)
    never.set()
    assert (exact.stop_reason, rough.stop_reason) == ("finished", "time_limit")
    assert rough.user_share.sum() == pytest.approx(1)
    assert rough.user_share.argmax() in exact.bottleneck_users
