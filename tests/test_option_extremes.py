"""Every option of every call, at its least and greatest values, on tiny networks.

A call must answer, with a proof that holds, or refuse the input. The signature says which options
there are, so a new one fails here until it has its values.
"""

import inspect
import math

import numpy as np
import pytest

import faircell as fc

HUGE = 10**9
BOTH = (False, True)
EXTREMES = {
    "gap": (0, 1e6),
    "time_limit": (0, math.inf),
    "seed": (0, 2**63),
    "threads": (1, 1024),
    "certificate": BOTH,
    "progress": BOTH,
    "utility": ("max-min", "sum-rate", "proportional-fair", "product-sinr", "energy-efficiency"),
    "outage": (1e-9, 1),
    "start": ("association", "result"),
    "node_limit": (0, 1, 2**62),
    "memory_limit_mb": (0, math.inf),
    "decide": (1e-50, 1e50),
    "moves": (0, 1, 2000),
    "steps": (0, 1, 5000),
    "iteration": ("fast", "fixed-point"),
    "bias_db": (-1000, 1000),
    "epsilon": (1e-9, 100),
    "epsilon_scaling": BOTH,
    "bidding": ("jacobi", "gauss-seidel"),
    "measurement_noise_db": (0, 30),
    "max_rounds": (1, 10_000),
    "target_sinr": (1e-20, 1e20),
    "points": (2, HUGE),
    "methods": (["max-snr"], ["wmmse"], ["optimal", "search"]),
    "error_db": (0, 30),
    "draws": (1, 50),
    "station_noise": (1e-15, 1e15),
    "user_budget": (1e-15, 1e15),
    "total_budget": (1e-15, 1e15),
    "steps_db": ((-100,), (0, -100), np.linspace(0, -31, 32)),
    "handover": BOTH,
    "muting": BOTH,
    "max_patterns": (1, 2, HUGE),
    "slots": (1, 500),
    "settings": ({}, {"0": {"on": False}}, {"0": {"power_db": -40, "offset_db": 30}}),
    "active": (1, 1e12),
    "weights": (1e-20, 1e20),
    "coverage_dbm": (-200, 30),
    "coverage_snr_db": (-100, 200),
    "max_efficiency": (1e-3, math.inf),
    "logged_station": ("association",),
    "streams": (1, 8),
    "against": ("itself",),
    "dfs": BOTH,
    "change": ("channel", "width", "on", ["channel", "power", "offset", "on"]),
    "channels": ([1], [3], range(1, 15)),
    "min_power_db": (-40, 0),
    "max_power_db": (0, 15),
    "power_step_db": (0.06, 12),
    "max_offset_db": (0, 30),
    "offset_step_db": (0.06, 6),
    "fixed": ([], [0], "all"),
    "max_changes": (0, 1, HUGE),
    "max_coverage_loss": (0, 1),
    "max_rate_loss": (0, 0.99),
    "held_out": BOTH,
}
# Each call, with the values of the arguments that it needs and its own choice of methods.
CALLS = {
    **{f"solve {name}": (fc.solve, {"method": (name,)}) for name in fc.METHODS},
    "power_control": (
        fc.power_control,
        {"association": ("association",), "method": ("newton", "fixed-point", "bisection")},
    ),
    "upper_bound": (fc.upper_bound, {"method": ("ulsum", "ulsuma", "relaxation")}),
    "solve_uplink": (
        fc.solve_uplink,
        {"station_noise": (1,), "user_budget": (1,), "method": ("optimal", "hungarian")},
    ),
    "meet_targets": (fc.meet_targets, {"target_sinr": (0.1,), "method": ("optimal", "max-snr")}),
    "outage_curve": (fc.outage_curve, {"method": ("optimal", "dlsuma")}),
    "compare": (fc.compare, {}),
    "explain": (fc.explain, {"result": ("result",)}),
    "simulate_aufp": (fc.simulate_aufp, {}),
    "share_time": (fc.share_time, {}),
    "assess": (fc.assess, {}),
    "plan": (fc.plan, {}),
}


def options_of(name):
    call, needed = CALLS[name]
    parameters = list(inspect.signature(call).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    names += fc.METHODS[needed["method"][0]].options if call is fc.solve else ()
    return [each for each in names if each not in ("method", "association", "result")]


def tiny_network(random, name):
    stations, users = random.integers(1, 4), random.integers(1, 7)
    if "hungarian" in name or "aufp" in name:
        users = min(users, stations)
    gain = 10 ** random.uniform(-1, 2, (stations, users))
    if name not in ("assess", "plan"):
        return fc.Network(gain, budget=1, noise=1, circuit_power=1)
    band, channels = [(None, [1, 2]), ("2.4GHz", [1, 2]), ("5GHz", [36, 52])][random.integers(3)]
    fields = {"band": band, "station_channel": random.choice(channels, stations)}
    fields |= {"power_unit": "W", "station_names": range(stations)}
    return fc.Network(1e-9 * gain, budget=1, noise=1e-9, **fields)


def run(name, network, options):
    """Whether the call gave an answer."""
    plain = fc.solve(network.replace(station_channel=None), "max-snr")
    words = {"association": plain.association, "result": plain, "all": range(network.num_stations)}
    words["itself"] = network
    options = {k: words.get(v, v) if isinstance(v, str) else v for k, v in options.items()}
    options |= {"user_budget": None} if "total_budget" in options else {}
    try:
        answer = CALLS[name][0](network, **options)
    except fc.InputError:
        return False
    assert repr(answer)
    if getattr(answer, "certificate", None) is not None:
        fc.verify(network, answer)
    return True


def drawn(random, choices):
    return {name: values[random.integers(len(values))] for name, values in choices.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALLS)
def test_options_at_their_extremes_alone_and_together(name):
    random, names, answered = np.random.default_rng(0), options_of(name), []
    alone = [{option: value} for option in names for value in EXTREMES[option]]
    together = [
        drawn(random, {option: EXTREMES[option] for option in random.permutation(names)[:3]})
        for _ in range(20)
    ]
    for options in alone + together:
        options = drawn(random, CALLS[name][1]) | options
        answered.append(run(name, tiny_network(random, name), options))
    assert np.mean(answered) > 0.4
