"""What every public call keeps to, whichever question it answers."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import faircell as fc
from faircell.runtime.clock import loading

PLAIN = fc.scenarios.hetnet(macros=2, users=6, snr_db=10, seed=1)
RESULT = fc.solve(PLAIN)
CALLS = {
    "solve": fc.solve,
    "outage": lambda network: fc.solve(network, outage=0.2),
    "sum-rate": lambda network: fc.solve(network, utility="sum-rate"),
    "power_control": lambda network: fc.power_control(network, RESULT.association),
    "evaluate": lambda network: fc.evaluate(network, RESULT.association, RESULT.power),
    "batch": lambda network: fc.evaluate(network, [RESULT.association] * 2),
    "upper_bound": fc.upper_bound,
    "uplink": lambda network: fc.solve_uplink(network, user_budget=1, station_noise=1),
    "meet_targets": lambda network: fc.meet_targets(network, 0.1),
    "outage_curve": lambda network: fc.outage_curve(network, 0.2),
    "compare": fc.compare,
    "explain": lambda network: fc.explain(network, RESULT, draws=2),
    "share_time": fc.share_time,
    "rounded": lambda network: fc.share_time(network, slots=8).rounded(6),
    "assess": fc.assess,
    "plan": lambda network: fc.plan(network, held_out=False),
    "simulate_aufp": lambda network: fc.simulate_aufp(network).result,
    "solve_many": lambda network: fc.solve_many([network], workers=1)[0],
    "study": lambda network: fc.study([network], workers=1),
}


@pytest.fixture(autouse=True)
def no_network_is_small(monkeypatch):
    monkeypatch.setattr("faircell.solving._UNTHREADED_ENTRIES", 0)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


class Watched(fc.Network):
    """A network that calls back when its noise or weights are first looked at."""

    def __getattribute__(self, name):
        if name in ("noise", "weights") and (watch := vars(self).pop("watch", None)):
            watch()
        return super().__getattribute__(name)


def watched(watch):
    network = Watched(PLAIN.gain, budget=PLAIN.budget, noise=PLAIN.noise)
    vars(network)["watch"] = watch
    return network


@pytest.mark.parametrize("name", CALLS)
def test_what_was_done_to_the_input_is_in_the_answer_once(name, tmp_path):
    answer = CALLS[name](PLAIN.replace(notes=["Averaged."]))
    assert answer.notes.count("Averaged.") == 1
    fc.write_report(answer, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count("Averaged.") == 1
    if name != "study":
        fc.write(answer, tmp_path / "answer.json")
        assert fc.read_result(tmp_path / "answer.json").notes == answer.notes


@pytest.mark.parametrize("name", CALLS)
def test_a_call_runs_on_one_blas_thread_and_restores_the_callers(name):
    seen = []
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        CALLS[name](watched(lambda: seen.append(blas_threads())))
        assert (seen, blas_threads()) == ([{1}], before)


def test_the_last_of_overlapping_calls_restores_the_threads_even_after_an_error():
    inside, may_end, later = threading.Event(), threading.Event(), []

    def start_another():
        network = watched(lambda: (inside.set(), may_end.wait(60)))
        later.append(pool.submit(fc.power_control, network, [99] * 6))
        inside.wait(60)

    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        fc.solve(watched(start_another))
        during = blas_threads()
        may_end.set()
        assert isinstance(later[0].exception(), fc.InputError)
        assert (during, blas_threads()) == ({1}, before)


def test_the_callers_blas_threads_change_no_bit_of_a_frame():
    network, rates = fc.scenarios.hetnet(macros=2, users=150, snr_db=20, seed=1), []
    for count in (1, 2):
        with threadpool_limits(count, user_api="blas"):
            rates.append(fc.share_time(network, gap=0.02, time_limit=None).rate)
    assert np.array_equal(*rates)


class PressesCtrlC:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_in_a_destructor_still_ends_the_call():
    hook = sys.unraisablehook
    with pytest.raises(fc.Interrupted) as stop:
        fc.solve(watched(PressesCtrlC))
    assert stop.value.result.stop_reason == "interrupted"
    assert sys.unraisablehook is hook


def test_ctrl_c_in_a_destructor_while_compiling_ends_the_compiling():
    compiled = []

    def compile_():
        for function in range(2):
            with loading():
                PressesCtrlC()
                compiled.append(function)

    with pytest.raises(KeyboardInterrupt):
        fc.solve(watched(compile_))
    assert compiled == [0]
