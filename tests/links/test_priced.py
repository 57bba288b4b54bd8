"""Energy efficiency, minimum rates and subcarriers, against a fine grid of powers."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.links.parameters import PRICED

SUM, EFFICIENCY = {"utility": "sum-rate"}, {"utility": "energy-efficiency"}


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def scored(network, power, utility):
    """From the definition; -inf where a rule is broken."""
    gain = dense(network.gain)
    signal = (gain if network.signal_gain is None else dense(network.signal_gain)).diagonal()
    heard = power @ (gain - np.diag(signal) * (network.signal_gain is None))
    rate = np.log2(1 + power * signal / (network.noise + heard))
    value = rate @ (np.ones(len(gain)) if network.weights is None else network.weights)
    if utility == "energy-efficiency":
        value = value / (network.circuit_power + network.amplifier_inefficiency * power.sum(-1))
    is_kept = (rate >= (0 if network.min_rate is None else network.min_rate)).all(axis=-1)
    if network.shared_budgets is not None:
        is_kept &= (power @ network.shared_budgets.T <= 1 + 1e-12).all(axis=-1)
    return np.where(is_kept, value, -np.inf)


def best_on_a_grid(network, utility):
    count = 60 if network.num_users < 4 else 21
    levels = np.union1d(np.linspace(0, 1, count // 2 + 1), np.geomspace(1e-3, 1, count // 2))
    grid = np.stack(np.meshgrid(*[levels] * network.num_users), -1).reshape(-1, network.num_users)
    return scored(network, grid * network.budget, utility).max()


def three_links(seed, **fields):
    random = np.random.default_rng(seed)
    gain = random.exponential(size=(3, 3)) * (0.3 + np.eye(3)) * 10 ** random.uniform(0, 2)
    others = [
        {},
        {"weights": [2, 0, 1]},
        {"shared_budgets": [0.6, 0.6, 0.3]},
        {"signal_gain": 9 * gain.diagonal()},
    ][seed % 4]
    spent = {
        "circuit_power": random.uniform(0.1, 2),
        "amplifier_inefficiency": random.uniform(1, 9),
    }
    return fc.Network.from_links(gain, budget=[1, 2, 1], noise=1, **spent | others | fields)


def carriers(seed, shape=(2, 2, 2), **fields):
    gain = np.random.default_rng(seed).exponential(size=shape) * 10 ** (1 + seed % 3)
    spent = {"circuit_power": 1, "amplifier_inefficiency": 2}
    return fc.Network.from_subcarriers(
        gain, budget=1 + np.arange(shape[1]), noise=1, **spent | fields
    )


def check_against_the_grid(network, utility):
    result, best = fc.solve(network, utility=utility), best_on_a_grid(network, utility)
    assert result.status == "optimal"
    assert fc.verify(network, result, require_gap=1e-4)
    assert scored(network, result.power, utility) == pytest.approx(result.objective)
    assert 0.95 * result.objective <= best <= result.upper_bound


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("utility", ["sum-rate", "energy-efficiency"])
@pytest.mark.parametrize("min_rate", [None, 0.05, [0.2, 0.1, 0]])
def test_no_powers_on_a_grid_beat_the_optimum(seed, utility, min_rate):
    network = three_links(seed, min_rate=min_rate)
    if best_on_a_grid(network, utility) > 0:
        check_against_the_grid(network, utility)
    else:
        assert fc.solve(network, utility=utility).status == "infeasible"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("utility", ["sum-rate", "energy-efficiency"])
def test_no_powers_on_a_grid_beat_that_of_subcarriers(seed, utility):
    check_against_the_grid(carriers(seed, weights=[1, 1 + seed % 2]), utility)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("utility", ["sum-rate", "energy-efficiency"])
def test_the_blocks_bound_holds_what_one_tree_over_all_links_finds(seed, utility, tune):
    network = carriers(seed, (4, 3, 3))
    whole = fc.solve(network, utility=utility, gap=1e-3)
    tune(PRICED, most_whole_links=0)
    apart = fc.solve(network, utility=utility, gap=1e-3)
    assert whole.status == "optimal"
    assert len(apart.certificate.limit) == 4
    assert 0.99 * whole.objective <= apart.objective <= whole.upper_bound
    assert whole.objective <= fc.verify(network, apart).upper_bound <= 1.1 * whole.objective


def test_one_link_on_many_subcarriers_fills_water():
    gain = np.random.default_rng(0).exponential(size=200)
    gain[:5] = 0
    levels = (20 + np.cumsum(floors := np.sort(1 / gain[5:]))) / np.arange(1, 196)
    power = np.append(np.zeros(5), (levels[levels > floors][-1] - 1 / gain[5:]).clip(0))
    network = fc.Network.from_subcarriers(gain[:, None, None], budget=20, noise=1)
    for method in ("optimal", "water-filling"):
        assert fc.solve(network, method, **SUM).power == pytest.approx(power, abs=0.02)
    assert fc.verify(network, fc.solve(network, **SUM), require_gap=1e-4)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_minimum_rates_can_be_had_exactly_up_to_the_max_min_rate(seed):
    network = three_links(seed)
    most = fc.solve(network).rate.min()
    met, missed = (fc.solve(network.replace(min_rate=most * x), **SUM) for x in (0.9999, 1.0001))
    assert met.status == "optimal"
    assert met.rate.min() >= 0.9999 * most
    assert (missed.status, missed.served.any(), missed.upper_bound) == ("infeasible", False, 0)
    assert "no allocation" in str(fc.verify(network.replace(min_rate=most * 1.0001), missed))
    with pytest.raises(fc.VerificationError):
        fc.verify(network.replace(min_rate=most * 0.9999), missed)


def test_minimum_rates_let_a_station_serve_several_users():
    network = fc.Network([[9, 4, 0.1], [0.1, 0.2, 6]], budget=1, noise=0.1, min_rate=0.3)
    result = fc.power_control(network, [0, 0, 1], **SUM)
    assert result.rate.min() == pytest.approx(0.3)
    assert fc.verify(network, result).gap <= 1e-4


PROOFS = {
    "efficiency": (three_links(4, circuit_power=3), EFFICIENCY),
    "minimum rates": (three_links(0, min_rate=0.1), SUM),
    "both": (three_links(2, min_rate=0.1), EFFICIENCY),
    "subcarriers": (carriers(1, (9, 3, 3)), SUM),
}


@pytest.mark.parametrize("name", PROOFS)
@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_a_proof_is_stored_whole_and_a_tampered_one_is_rejected(name, suffix, tmp_path):
    network, options = PROOFS[name]
    fc.write(network, tmp_path / f"n.{suffix}")
    fc.write(fc.solve(network, **options), tmp_path / f"r.{suffix}")
    network, result = fc.read(tmp_path / f"n.{suffix}"), fc.read_result(tmp_path / f"r.{suffix}")
    assert fc.verify(network, result)
    proof, unsplit = (
        result.certificate,
        {k: getattr(result.certificate, k)[:0] for k in ("node", "link", "cut")},
    )
    tampered = [
        {"bound": result.objective},
        {"limit": proof.limit - 0.01 * result.objective},
        {"splits": 0 * proof.splits, **unsplit, "node_prices": proof.node_prices[:3]},
        {"efficiency": 2 * proof.efficiency} if proof.efficiency else {"limit": proof.limit[1:]},
        {"spread": proof.spread * 1.01} if proof.spread.size else {"limit": proof.limit * np.nan},
        {"prices": proof.prices / 2} if proof.prices.size else {"cut": proof.cut / 9},
    ]
    for changes in tampered:
        false = replace(proof, **changes)
        with pytest.raises(fc.VerificationError):
            fc.verify(network, replace(result, certificate=false, upper_bound=false.bound))
    if network.min_rate is not None:
        for min_rate in (None, 2 * network.min_rate):
            with pytest.raises(fc.VerificationError):
                fc.verify(network.replace(min_rate=min_rate), result)


@pytest.mark.parametrize("name", PROOFS)
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"node_limit": 1}, {"method": "search"}])
def test_a_limit_leaves_a_valid_bound(name, limit):
    network, options = PROOFS[name]
    result = fc.solve(network, **options, **limit)
    assert fc.verify(network, result).upper_bound >= fc.solve(network, **options).objective


def test_fractional_programming_makes_the_published_steps():
    network = three_links(0)
    gain, power = network.gain, network.budget.copy()
    for steps in range(1, 5):
        wanted, total = gain.diagonal() * power, 1 + power @ gain
        raised = total / (total - wanted)
        y = np.sqrt(raised * wanted) / total
        power = np.minimum(y**2 * raised * gain.diagonal() / (gain @ y**2) ** 2, network.budget)
        assert fc.solve(network, "fp", steps=steps).power == pytest.approx(power)
    start = fc.solve(network, "wmmse", steps=1)
    for given in (start, start.power):
        assert fc.solve(network, "wmmse", steps=3, start=given).power == pytest.approx(power)
    thrifty = fc.solve(network, "fp", **EFFICIENCY)
    assert fc.verify(network, thrifty)
    for link, factor in itertools.product(range(3), (0.99, 1.01)):
        nearby = thrifty.power * np.where(np.arange(3) == link, factor, 1)
        assert scored(network, nearby, "energy-efficiency") <= thrifty.objective * (1 + 1e-7)


def test_after_iterative_water_filling_each_link_has_one_water_level():
    gain = np.random.default_rng(0).exponential(size=(12, 3, 3)) * (0.5 + 9 * np.eye(3))
    result = fc.solve(fc.Network.from_subcarriers(gain, budget=4, noise=1), "water-filling")
    power, direct = result.power.reshape(12, 3), gain.diagonal(axis1=1, axis2=2)
    level = (1 + np.einsum("ci,cik->ck", power, gain)) / direct
    assert power.sum(axis=0) == pytest.approx([4] * 3, rel=1e-4)
    assert (level / level.min(axis=0))[power > 1e-3] == pytest.approx(1, rel=1e-3)


def test_own_powers_are_scored_alone_and_in_a_stack():
    network, power = three_links(0), np.random.default_rng(0).random((4, 3))
    expected = scored(network, power, "energy-efficiency")
    one = fc.evaluate(network, power=power[0], **EFFICIENCY)
    assert fc.verify(network, one).objective == pytest.approx(expected[0])
    rules = {
        k: getattr(network, k)
        for k in ("budget", "noise", "circuit_power", "amplifier_inefficiency")
    }
    stack = fc.evaluate([network.gain] * 4, power=power, links=True, **rules, **EFFICIENCY)
    assert stack.objective == pytest.approx(expected)
    power[0], power[2, 1] = 0.5, 0
    with pytest.raises(fc.InputError, match="below its min_rate"):
        fc.evaluate(network.replace(min_rate=1e-3), power=power, **SUM)


def test_a_study_varies_the_minimum_rate_and_keeps_labels():
    study = fc.study(
        "interference-channel",
        methods=["optimal", "search"],
        parameters={"pairs": 3, "circuit_power": 1},
        grid={"min_rate": [0.01, 0.02, 50]},
        draws=2,
        labels=True,
        workers=1,
        **EFFICIENCY,
    )
    rows, labels = study.to_frame().query("method == 'optimal'"), study.labels()
    assert ((rows["min_rate"] == 50) == (rows["status"] == "infeasible")).all()
    rules = {name: labels[name] for name in ("budget", "noise", "min_rate", "circuit_power")}
    again = fc.evaluate(labels["gain"], power=labels["power"], links=True, **rules, **EFFICIENCY)
    assert again.objective == pytest.approx(labels["optimum"])
    many = fc.study(
        [carriers(0), carriers(1)],
        methods=["optimal", "water-filling"],
        labels=True,
        workers=1,
        **SUM,
    )
    assert many.labels()["power"].shape == (2, 4)


def test_the_command_takes_all_three(empty_folder, capsys):
    np.save("g.npy", gain := np.random.default_rng(0).exponential(size=(3, 2, 2)))
    given = "g.npy --values gain --budget 1W --noise 0.1W"
    carried = f"{given} --axes subcarrier,transmitter,receiver --circuit-power 30dBm"
    links = f"{given} --axes case,station,user --case 0 --links --utility sum-rate --report x.html"
    assert (
        main(f"solve {carried} --utility energy-efficiency -o r.json --report x.html".split()) == 0
    )
    assert "bit/s/Hz per W" in capsys.readouterr().out
    network = fc.Network.from_subcarriers(gain, budget=1, noise=0.1, circuit_power=1)
    assert fc.verify(network, fc.read_result("r.json"), require_gap=1e-4)
    assert main(f"compare {carried} --utility energy-efficiency".split()) == 0
    assert main(f"solve {links} --min-rate 0.01".split()) == 0
    assert main(f"solve {links} --min-rate 9".split()) == 1
    assert "infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.solve(three_links(0, min_rate=1)), "has min_rate"),
        (lambda: fc.solve(three_links(0, min_rate=1), "wmmse"), "cannot honour min_rate"),
        (lambda: fc.solve(three_links(0, min_rate=1), "max-snr", **SUM), "has min_rate"),
        (lambda: fc.meet_targets(three_links(0, min_rate=1), 1), "has min_rate"),
        (lambda: fc.solve(three_links(1)), "weight of 0"),
        (lambda: fc.solve(three_links(1), utility="proportional-fair"), "weight of 0"),
        (lambda: fc.assess(three_links(1)), "weight of 0"),
        (lambda: three_links(0, weights=0), "must be positive"),
        (lambda: three_links(0, min_rate=1e6), "bit/s/Hz"),
        (lambda: fc.solve(three_links(0, circuit_power=None), **EFFICIENCY), "circuit_power"),
        (lambda: fc.solve(three_links(0).replace(allowed=None), **EFFICIENCY), "fixed association"),
        (lambda: carriers(0, min_rate=1), "a link's total"),
        (lambda: carriers(0, (2, 2, 3)), "as many transmitters"),
        (lambda: carriers(0, weights=[1, 2, 3]), "for each receiver"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()


def test_the_published_efficiencies_and_the_reference_subcarriers_are_reached(shared):
    gain = np.load(shared / "data/sum-rate-benchmark/channels.npz")["gain"]
    with (shared / "data/sum-rate-benchmark/efficiency.csv").open() as file:
        for row in csv.DictReader(file):
            own = gain[int(row["case"]), : int(row["links"]), : int(row["links"])]
            network = fc.Network.from_links(
                own, budget=1, noise=1, circuit_power=1, amplifier_inefficiency=15
            )
            result = fc.solve(network, **EFFICIENCY)
            assert result.status == "optimal"
            assert result.objective >= float(row["efficiency"]) - 1e-5
    with (
        np.load(shared / "cases/carriers.npz") as stored,
        (shared / "cases/carriers.csv").open() as file,
    ):
        for row in csv.DictReader(file):
            network = fc.Network.from_subcarriers(stored[row["case"]], budget=1, noise=1)
            result = fc.solve(network, **SUM, gap=1e-3)
            assert result.objective >= float(row["best"]) * (1 - 1e-6)
            assert fc.verify(network, result, require_gap=1e-3 if row["carriers"] == "4" else 5e-3)
