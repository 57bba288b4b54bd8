from dataclasses import replace

import numpy as np
import pytest

import faircell as fc
from faircell.certificate import PRICES, SERVE_FIRST
from tests.beams.networks import awkward

TREE, FEW = awkward("plain", 1, (4, 10, 2)), awkward("plain", 0, (2, 3, 2))
CASES = {
    "tree": (TREE, fc.solve),
    "association": (TREE, lambda each: fc.power_control(each, np.arange(10) % 4)),
    "uplink": (FEW, lambda each: fc.solve_uplink(each, station_noise=1, user_budget=1)),
    "pooled uplink": (FEW, lambda each: fc.solve_uplink(each, station_noise=1, total_budget=1)),
    "boxes": (FEW, lambda each: fc.solve(each, utility="sum-rate", gap=0.01)),
    "capacities": (TREE, lambda each: fc.solve(each, "wmmse")),
}


@pytest.fixture(scope="module")
def solved():
    return {name: (network, call(network)) for name, (network, call) in CASES.items()}


def with_proof(result, **changes):
    proof = replace(result.certificate, **changes)
    return replace(result, certificate=proof, upper_bound=proof.bound, status="feasible")


def rejected(network, result, reason=None):
    with pytest.raises(fc.VerificationError, match=reason):
        fc.verify(network, result)


@pytest.mark.parametrize("name", CASES)
def test_a_bound_below_the_proved_one_is_rejected(solved, name):
    network, result = solved[name]
    assert fc.verify(network, result)
    # Weaker beams, so that it is not the allocation that gives the lie away.
    scale = {"power": result.power / 4} | (
        {}
        if "uplink" in name
        else {"beam": result.beam / 2, "station_power": result.station_power / 4}
    )
    if "uplink" in name:
        better = replace(result, station_noise=result.station_noise / 4, **scale)
        rejected(network, better, "beats the bound")
    else:
        weak = fc.evaluate(
            network, result.association, beam=result.beam / 2, utility=result.utility
        )
        weak = replace(weak, problem=result.problem, certificate=result.certificate)
        assert fc.verify(network, with_proof(weak))
        lower = result.upper_bound if name == "capacities" else result.objective
        rejected(network, with_proof(weak, bound=0.999 * lower))


@pytest.mark.parametrize("name", CASES)
def test_changed_beams_and_another_network_are_rejected(solved, name):
    network, result = solved[name]
    rejected(network, replace(result, beam=result.beam.conj()), "SINR")
    rejected(network, replace(result, beam=result.beam * 1.01), "norm")
    rejected(network, replace(result, beam=None), "go together")
    rejected(network.replace(channel=None), result)
    rejected(network.replace(channel=network.channel.conj()), result, "SINR")


def test_beams_past_an_antennas_budget_are_rejected(solved):
    network, result = solved["tree"]
    rejected(network.replace(antenna_budgets=network.antenna_budgets * 2), result, "pass a budget")


def test_a_tree_with_a_part_missing_or_wrong_prices_is_rejected(solved):
    network, result = solved["tree"]
    steps, prices = result.certificate.steps, result.certificate.prices
    branch = np.flatnonzero(steps[:, 0] == SERVE_FIRST)[0]
    last = np.flatnonzero(steps[:, 0] == PRICES)[-1]
    for changes in (
        {"steps": steps[:-1]},
        {"steps": np.delete(steps, branch, axis=0)},
        {"steps": np.delete(steps, last, axis=0), "prices": prices[:-1]},
        {"prices": prices * np.where(np.arange(prices.shape[1]) < 10, 3, 1)},
        {"prices": prices * np.where(np.arange(prices.shape[1]) < 10, 1, 0)},
        {"prices": prices * np.nan},
        {"prices": -prices},
        {"steps": steps + 7},
    ):
        rejected(network, with_proof(result, **changes))
    fixed = solved["association"][1]
    rejected(network, replace(fixed, problem="joint"))


def test_boxes_with_a_part_missing_or_wrong_prices_are_rejected(solved):
    network, result = solved["boxes"]
    proof = result.certificate
    assert len(proof.refuted)
    for changes in (
        {"root_prices": proof.root_prices * 2},
        {"root_prices": proof.root_prices[1:]},
        {"refuted": proof.refuted[:0], "prices": proof.prices[:0]},
        {"prices": proof.prices * [1, 1, 1, 9, 9]},
        {"prices": proof.prices * [9, 9, 9, 1, 1]},
        {"multiplier": proof.multiplier * 0},
        {"node": proof.node[::-1]},
        {"cut": proof.cut * 0},
    ):
        rejected(network, with_proof(result, **changes))


def test_a_proof_for_one_antenna_proves_nothing_about_beams(solved):
    network, result = solved["tree"]
    plain = fc.solve(network.replace(channel=None))
    rejected(network, replace(result, certificate=plain.certificate), "is no proof")
