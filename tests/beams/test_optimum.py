import csv
import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import faircell as fc
from faircell.beams.parameters import EFFORT, TREES
from tests.beams.networks import KINDS, associations, awkward, sinr_of

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def cones():
    pytest.importorskip("cvxpy")
    from benchmarks.cones import Cones

    return Cones


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_no_association_beats_the_optimum_in_a_cone_programme(kind, seed, cones):
    network = awkward(kind, seed)
    result = fc.solve(network)
    assert result.status == "optimal"
    assert fc.verify(network, result, require_gap=1e-4)
    assert result.sinr == pytest.approx(sinr_of(network, result.association, result.beam))
    assert cones(network, result.association).least(result.objective * 0.999) <= 1
    assert (
        min(cones(network, each).least(result.objective * 1.001) for each in associations(network))
        > 1
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["plain", "few users", "padded"])
@pytest.mark.parametrize("share", [0.3, 0.97])
def test_targets_are_met_with_the_least_power_of_any_association(kind, seed, share, cones):
    network = awkward(kind, seed, weights=None)
    target = share * fc.solve(network).objective
    result = fc.meet_targets(network, target)
    least = min(cones(network, each, of_power=True).least(target) for each in associations(network))
    assert result.status == "feasible"
    assert sinr_of(network, result.association, result.beam).min() >= target
    assert result.power.sum() == pytest.approx(least, rel=3e-4)
    assert fc.verify(network, result)
    missed = fc.meet_targets(network, target / share * 1.01)
    assert missed.status == "infeasible"
    assert fc.verify(network, missed).upper_bound < 1


@pytest.mark.parametrize("seed", range(6))
def test_with_one_antenna_every_call_agrees_with_the_plain_one(seed):
    plain = fc.scenarios.hetnet(macros=2, users=9, snr_db=5 * seed, seed=seed)
    random = np.random.default_rng(seed)
    rules = {"weights": random.uniform(1, 2, 9), "allowed": random.random((6, 9)) < 0.9}
    channel = np.sqrt(plain.gain) * np.exp(2j * np.pi * random.random((6, 9)))
    network = fc.Network.from_channels(channel[..., None], budget=plain.budget, noise=1, **rules)
    for call in (
        fc.solve,
        *(lambda each, method=method: fc.solve(each, method) for method in ("dlsum", "rzf", "mrt")),
        lambda each: fc.solve_uplink(each, station_noise=2, user_budget=np.arange(1, 10)),
        lambda each: fc.solve_uplink(each, station_noise=np.arange(1, 7), total_budget=5),
    ):
        result = call(network)
        assert result.objective == pytest.approx(call(plain.replace(**rules)).objective, rel=1e-4)
        assert fc.verify(network, result)
    few = [0, 1, 2]
    pair = [each.select_users(few) for each in (network, plain.replace(**rules))]
    pair = [each.replace(allowed=np.tile(np.arange(6)[:, None] < 2, 3)) for each in pair]
    ours, theirs = (fc.solve(each, utility="sum-rate", gap=0.01) for each in pair)
    assert ours.status == "optimal"
    assert theirs.objective <= ours.upper_bound <= 1.01 * theirs.upper_bound


@pytest.mark.parametrize("kind", KINDS)
def test_many_awkward_networks_are_all_proved(kind):
    for seed in range(30):
        network = awkward(kind, seed, (2 + seed % 3, 2 + seed % 5, 2 + seed % 4))
        for result in (fc.solve(network), fc.power_control(network, network.gain.argmax(axis=0))):
            assert result.status == "optimal"
            assert fc.verify(network, result).gap <= 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_the_uplink_has_mmse_filters_and_by_duality_the_downlinks_value(kind):
    network = awkward(kind, shape=(2, 4, 3))
    result = fc.solve_uplink(network, station_noise=0.5, user_budget=2)
    for k, station in enumerate(result.association):
        others = np.delete(network.channel[station] * np.sqrt(result.power)[:, None], k, axis=0)
        own, heard = network.channel[station, k], others.conj().T @ others
        best = own @ np.linalg.solve(heard + 0.5 * np.eye(len(own)), own.conj())
        assert result.sinr[k] == pytest.approx(result.power[k] * best.real, rel=1e-6)
    assert fc.verify(network, result).gap < 1e-6
    one = fc.Network.from_channels(network.channel[0, 1:], budget=3, noise=1)
    dual = fc.solve_uplink(one, station_noise=1, total_budget=3)
    assert dual.objective == pytest.approx(fc.solve(one).objective, rel=1e-5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["plain", "parallel", "idle stations", "padded"])
def test_no_general_optimiser_beats_the_sum_rate(kind, seed):
    network = awkward(kind, seed, (2, 2, 2))
    result = fc.solve(network, utility="sum-rate", gap=1e-3)
    assert fc.verify(network, result, require_gap=1e-3)

    def loss(x, association):
        beam = x.view(complex).reshape(2, 2)
        sent = np.array([(abs(beam[association == n]) ** 2).sum(axis=0) for n in range(2)])
        load = np.maximum(sent.sum(axis=1) / network.budget, seed * sent.max(axis=1))
        sinr = sinr_of(network, association, beam / np.sqrt(np.maximum(load, 1))[association, None])
        return -np.sum((network.weights if seed else 1) * np.log2(1 + sinr))

    starts = itertools.product(np.random.default_rng(0).normal(size=(2, 8)), associations(network))
    best = max(-minimize(loss, x, (each,), options={"maxiter": 40}).fun for x, each in starts)
    assert 0.9 * result.objective <= best <= result.upper_bound


def test_one_stations_sum_rate_is_the_best_on_a_grid_of_dual_powers():
    channel = np.random.default_rng(3).normal(size=(3, 2, 2)) @ (1, 1j)
    network = fc.Network.from_channels(channel, budget=10, noise=1)
    power = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 20
    each = power[..., None, None] * (channel.conj()[..., None] * channel[:, None])
    total = np.eye(2) + each.sum(axis=1, keepdims=True)
    best = np.log2(np.linalg.det(total).real / np.linalg.det(total - each).real).sum(axis=1).max()
    result = fc.solve(network, utility="sum-rate")
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert result.status == "optimal"
    assert fc.solve(network, "wmmse").upper_bound >= result.upper_bound >= best


def test_the_baselines_have_the_textbook_directions():
    network = awkward("plain", shape=(2, 5, 3))
    for method in ("mrt", "rzf"):
        result = fc.solve(network, method)
        assert result.sinr == pytest.approx([result.objective] * 5)
        assert (result.station_power / network.budget).max() == pytest.approx(1)
        for n in range(2):
            own = (network.channel[n] / np.sqrt(network.noise)[:, None])[result.association == n]
            gram = own.conj().T @ own * (method == "rzf") + len(own) / network.budget[n] * np.eye(3)
            ratio = result.beam[result.association == n] / np.linalg.solve(gram, own.conj().T).T
            assert ratio == pytest.approx(abs(ratio[:, :1]).repeat(3, axis=1))


def test_each_step_of_wmmse_raises_the_sum_rate():
    network = awkward("plain", shape=(2, 5, 3))
    values = [fc.solve(network, "wmmse", steps=steps).objective for steps in range(6)]
    assert (np.diff(values) > 0).all()
    assert values[-1] <= fc.solve(network, "search", utility="sum-rate").objective


def test_a_split_tree_and_falling_targets_give_one_proof_on_any_threads(tune):
    network = fc.scenarios.hetnet(macros=4, users=24, antennas=2, snr_db=0, seed=2)
    whole = fc.solve(network)
    tune(EFFORT, first_try=0, each_round=1)
    tune(TREES, unsplit_work=1e5)
    one, two = (fc.solve(network, threads=threads) for threads in (1, 2))
    assert whole.stats["nodes"] > 10
    assert one.objective == pytest.approx(whole.objective, rel=1e-4)
    assert np.array_equal(one.certificate.prices, two.certificate.prices)
    assert fc.verify(network, two, require_gap=1e-4)


@pytest.mark.parametrize("utility", ["max-min", "sum-rate"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"node_limit": 3}, {"memory_limit_mb": 0}])
def test_a_limit_leaves_a_valid_bound(utility, limit):
    network = awkward("plain", shape=(2, 4, 2) if utility == "sum-rate" else (4, 12, 2))
    result = fc.solve(network, utility=utility, **limit)
    assert result.stop_reason == next(iter(limit)).removesuffix("_mb")
    assert (
        fc.verify(network, result).upper_bound
        >= fc.solve(network, utility=utility, gap=0.05).objective
    )


def test_the_reference_cases_are_proved_at_or_above_their_best_known_values(shared):
    with np.load(shared / "cases/beams.npz") as stored, (shared / "cases/beams.csv").open() as file:
        for row in list(csv.DictReader(file))[:12]:
            network = fc.Network.from_channels(stored[row["case"]], budget=1, noise=1)
            result = fc.solve(network)
            assert (
                fc.verify(network, result, require_gap=1e-4).objective
                >= float(row["best"]) * 0.9999
            )
            for method, column in (("max-snr", "strongest"), ("dlsum", "two_stage")):
                assert fc.solve(network, method).objective == pytest.approx(
                    float(row[column]), rel=1e-4
                )
