import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import faircell as fc
from benchmarks.cases import reference_cases
from faircell.methods import MethodOptions
from tests.oracle import MOSEK_GAINS, random_network


def test_every_promised_name_exists():
    assert all(getattr(fc, name) is not None for name in fc.__all__)


def test_a_plain_solve_loads_no_heavy_library():
    code = (
        "import sys, faircell as fc; fc.solve(fc.scenarios.example());"
        "print([name for name in ('pandas', 'matplotlib', 'scipy.sparse') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("method", fc.METHODS)
def test_every_method_takes_the_common_options_and_refuses_others(method, capsys):
    network = random_network(3, "huge-sinr")
    result = fc.solve(network, method, seed=1, gap=1e-3, time_limit=5)
    assert fc.verify(network, pickle.loads(pickle.dumps(result))).upper_bound == result.upper_bound
    assert method in repr(result)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(fc.InputError, match="colour"):
        fc.solve(network, method, colour=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dlsumA"}, 'Did you mean "dlsuma"'),
        ({"gap": -1}, "gap must be"),
        ({"time_limit": "5"}, "time_limit must be a number"),
        ({"seed": 0.5}, "whole number"),
        ({"node_limit": -1}, "node_limit"),
        ({"start": [0]}, "one station index for each"),
        ({"method": "dlsuma", "iteration": "slow"}, "fixed-point"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.solve(fc.scenarios.example(), **options)


def test_evaluate_refuses_what_breaks_a_budget_or_a_rule():
    network = fc.Network([[1, 1], [1, 0]], budget=1, noise=1)
    assert list(fc.evaluate(network, [0, 0], [0.5, 0.5]).power) == [0.5, 0.5]
    assert fc.evaluate(network, [0, 1], [1, 1]).min_sinr == 0
    assert fc.verify(network, fc.evaluate(network, [0, 0], np.float32([0.1, 0.9]) * (1 + 1e-7)))
    for rules, association, power, message in [
        ({}, [0, 0], [0.6, 0.5], "Station 0 sends 1.1, over its budget"),
        ({}, [0, -1], [1, 1], "from 0 to 1"),
        ({}, [1, 0], [1, -1], "not negative"),
        ({"max_users": 1}, [0, 0], [0.1, 0.1], "max_users"),
        ({"allowed": [[1, 1], [0, 1]]}, [1, 0], [1, 1], "forbidden"),
    ]:
        with pytest.raises(fc.InputError, match=message):
            fc.evaluate(network.replace(**rules), association, power)


@pytest.mark.parametrize("method", ["newton", "fixed-point", "bisection"])
@pytest.mark.parametrize(("budget", "published"), [(0.8, 8 / 7), (1.0, 1.2)])
def test_power_control_gives_boyd_and_vandenberghes_value(method, budget, published):
    network = fc.Network(0.1 + 0.5 * np.eye(5), budget=budget, noise=0.1)
    assert fc.power_control(network, range(5), method).min_sinr == pytest.approx(published)


def test_ulsum_gives_the_mosek_tutorials_value():
    network = fc.Network(np.transpose(MOSEK_GAINS), budget=0.1, noise=0.01)
    assert fc.upper_bound(network, "ulsum").value == pytest.approx(2.173925246, rel=1e-7)


def test_the_reference_table_is_reproduced(shared):
    reached = []
    for network, known in reference_cases("paper"):
        found = {name: fc.upper_bound(network, name).value for name in ("ulsum", "ulsuma")}
        found["max_snr"] = fc.solve(network, "max-snr").min_sinr
        found["dlsuma"] = fc.solve(network, "dlsuma").min_sinr
        assert found == pytest.approx({name: known[name] for name in found}, rel=1e-5)
        result = fc.solve(network)
        assert result.status == "optimal"
        assert result.min_sinr == pytest.approx(known["best"], rel=1e-4)
        assert known["best"] <= fc.verify(network, result).upper_bound
        reached.append(fc.solve(network, "search").min_sinr / known["best"])
    assert np.mean(reached) >= 0.995


@pytest.mark.parametrize(("status", "message"), [(4, "Numerical trouble."), (2, "Model error")])
def test_a_failure_of_highs_is_not_taken_for_an_infeasible_target(status, message, monkeypatch):
    network = fc.scenarios.hetnet(macros=2, users=8, seed=1)
    best = fc.solve(network)
    failure = SimpleNamespace(status=status, message=message)
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: failure)
    result = fc.power_control(network, best.association, "bisection")
    assert result.objective == pytest.approx(best.objective)
    assert message in result.notes[0]


def test_the_typed_options_are_those_that_the_methods_take():
    taken = {option for row in fc.METHODS.values() for option in row.options}
    assert taken == set(MethodOptions.__annotations__)


@pytest.mark.parametrize(
    ("call", "phase"),
    [
        (lambda network: fc.solve(network, node_limit=999), "closed a tree"),
        (lambda network: fc.solve(network, utility="sum-rate"), "local search"),
        (lambda network: fc.share_time(network), "column generation"),
    ],
)
def test_the_log_tells_the_phases_both_bounds_and_the_time(call, phase, caplog):
    network = fc.scenarios.hetnet(macros=2, picos_per_macro=1, users=12, snr_db=5, seed=1)
    quiet = call(network)
    assert not caplog.records
    with caplog.at_level("INFO", "faircell"):
        assert call(network).objective == quiet.objective
    assert any(phase in line and "best" in line and "bound" in line for line in caplog.messages)
    assert "ended: finished" in caplog.messages[-2]
    assert "branch and bound" in caplog.messages[-1].partition("time spent")[2]
