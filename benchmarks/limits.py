"""Whether every call keeps its time limit and answers Ctrl-C, on networks too large to finish."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from numba.core import event

import faircell as fc
from benchmarks.tools import now, print_table, seconds

NETWORKS = {
    "sparse": {"macros": 2500, "picos_per_macro": 3, "users": 100_000, "strongest": 30},
    "dense": {"macros": 250, "picos_per_macro": 3, "users": 20_000},
}
COMPILING_SECONDS = 0.05  # a run that spent longer than this on compiling is made again
SPARE_SECONDS = 5.0  # the limit lies this far past Ctrl-C, so that it cannot be what ends the call


def _calls(network: fc.Network) -> dict[str, Callable[[], partial]]:
    """For each call, how to prepare it, which is not timed. Only its `time_limit` is left open."""
    quick = cache(partial(fc.solve, network, "dlsuma"))
    places = round(1.2 * network.num_users / network.num_stations)  # 12 on the sparse network
    return {name: partial(partial, fc.solve, network, name) for name in fc.METHODS} | {
        "max_users": lambda: partial(fc.solve, network.replace(max_users=places)),
        "outage": lambda: partial(fc.solve, network, outage=0.05),
        "meet_targets": lambda: partial(fc.meet_targets, network, 1.02 * quick().objective),
        "outage_curve": lambda: partial(fc.outage_curve, network),
        "explain": lambda: partial(fc.explain, network, quick()),
        "share_time": lambda: partial(fc.share_time, network),
        "assess": lambda: partial(fc.assess, network),
        "plan": lambda: partial(fc.plan, network),
        "solve_uplink": lambda: partial(fc.solve_uplink, network, user_budget=1, station_noise=1),
    }


CALLS = tuple(_calls(fc.Network([[1.0]], budget=1, noise=1)))


def _compiled(measure: Callable[[], str]) -> str:
    """Measure until a run compiles nothing."""
    while True:
        spent: list[float] = []
        with event.install_timer("numba:compiler_lock", spent.append):
            cell = measure()
        if sum(spent) <= COMPILING_SECONDS:
            return cell


def _overrun(call: partial, time_limit: float) -> str:
    return f"{seconds(partial(call, time_limit=time_limit), 1) - time_limit:+.2f} s"


def _answer_to_interrupt(call: partial, moment: float) -> str:
    """The wait counts from when the signal was due, since a call may hold up the sending thread."""
    running, outcome = True, "ignored"

    def interrupt(*_: object) -> None:
        if running:
            raise KeyboardInterrupt

    sender = threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT))
    usual, due = signal.signal(signal.SIGINT, interrupt), now() + moment
    try:
        sender.start()
        answer = call(time_limit=moment + SPARE_SECONDS)
        running = False
        if getattr(answer, "stop_reason", None) == "interrupted":
            outcome = "returned"
    except fc.Interrupted as stop:
        outcome = "no answer" if stop.result is None else "answer"
    except KeyboardInterrupt:
        outcome = "no answer"
    except Exception as error:
        outcome = type(error).__name__
    finally:
        running, waited = False, now() - due
        sender.cancel()
        sender.join()
        signal.signal(signal.SIGINT, usual)
    return "ended before" if waited < 0 else f"{waited:.2f} s, {outcome}"


def _rows(
    network: fc.Network, calls: Sequence[str], time_limit: float, moments: Sequence[float]
) -> Iterator[list[str]]:
    prepare = _calls(network)
    for name in calls:
        try:
            call = prepare[name]()
            cells = [_compiled(partial(_overrun, call, time_limit))]
            cells += [_compiled(partial(_answer_to_interrupt, call, at)) for at in moments if at]
        except Exception as error:  # one broken call must not hide the others
            failure = "refused" if isinstance(error, fc.InputError) else f"failed: {error!r}"
            cells = [failure, *("" for at in moments if at)]
        yield [f"`{name}`", *cells]


def limits(
    networks: Sequence[str] = tuple(NETWORKS),
    calls: Sequence[str] = CALLS,
    time_limit: float = 2.0,
    moments: Sequence[float] = (0.1, 0.7, 2.5),
    quick: bool = False,
) -> None:
    """How far a time limit is overrun, and how long Ctrl-C waits.

    `moments` are the seconds into a call at which SIGINT is sent; 0 sends none. `quick` takes
    networks of a tenth of the size.
    """
    for chosen, known in ((networks, NETWORKS), (calls, CALLS)):
        if unknown := set(chosen) - set(known):
            raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    for name in networks:
        size = NETWORKS[name]
        tenth = {"macros": size["macros"] // 10, "users": size["users"] // 10} if quick else {}
        network = fc.scenarios.hetnet(**size | tenth, seed=1)
        header = [
            f"{name}, {network.num_stations:,} × {network.num_users:,}",
            f"past a limit of {time_limit:g} s",
            *(f"Ctrl-C at {moment:g} s" for moment in moments if moment),
        ]
        print_table(header, _rows(network, calls, time_limit, moments))
