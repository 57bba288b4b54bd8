import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import faircell as fc
from faircell.runtime import clock
from faircell.runtime.limits import Limits
from faircell.runtime.threads import Threads, default_threads


@pytest.mark.parametrize("count", [None, 1, 2, 16])
def test_results_come_in_the_order_of_the_tasks(count):
    second_is_done = threading.Event()

    def square(number):
        if number == 0 and count and count > 1:
            assert second_is_done.wait(60)
        second_is_done.set()
        return number**2

    before = threading.active_count()
    assert Threads(Limits(), count).map(square, range(9)) == [n**2 for n in range(9)]
    assert threading.active_count() <= before


def test_tasks_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=20)
    assert sorted(Threads(Limits(), 3).map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_tasks_within_tasks_share_the_same_few_cores():
    threads, running, most = Threads(Limits(), 3), set(), []

    def inner(name):
        running.add(name)
        time.sleep(0)  # gives the other threads a turn
        most.append(len(running))
        running.remove(name)
        return name

    found = threads.map(lambda a: threads.map(inner, [(a, b) for b in range(6)]), range(2))
    assert found == [[(a, b) for b in range(6)] for a in range(2)]
    assert max(most) <= 3


@pytest.mark.parametrize("count", [1, 3])
def test_the_error_is_that_of_the_first_task_in_order(count):
    another_failed = threading.Event()

    def fail(number):
        if number == 0 and count > 1:
            another_failed.wait(60)
        another_failed.set()
        raise ValueError(f"task {number}")

    with pytest.raises(ValueError, match="task 0"):
        Threads(Limits(), count).map(fail, range(3))


def test_ctrl_c_reaches_the_tasks_and_their_results_are_kept():
    limits, meeting = Limits(20), threading.Barrier(2, timeout=20)

    def wait(number):
        if meeting.wait() == 0:
            signal.raise_signal(signal.SIGINT)
        while not limits.is_up:
            time.sleep(0)
        return number

    assert Threads(limits, 2).map(wait, range(2)) == [0, 1]
    assert limits.stop_reason == "interrupted"


def test_compiling_in_any_thread_stops_the_callers_clock(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: seconds[0]}))
    monkeypatch.setattr(clock._loading, "seconds", 0.0)

    def compile_(duration):
        with clock.loading():
            seconds[0] += duration

    limits = Limits(1)
    compile_(5)
    assert Threads(limits, 2).map(lambda _: limits.is_up, range(2)) == [False, False]
    Threads(limits, 2).map(compile_, [0, 5])
    assert not limits.is_up


def test_a_caller_that_is_itself_a_worker_gets_one_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(default_threads).result() == 1


@pytest.mark.parametrize("threads", [0, -1, 1.5, "all"])
def test_a_bad_count_is_refused(threads):
    with pytest.raises(fc.InputError, match="threads"):
        fc.solve(fc.scenarios.example(), threads=threads)
