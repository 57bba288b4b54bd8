import numpy as np
import pytest

import faircell as fc

RNG = np.random.default_rng(0)
GAIN = RNG.exponential(size=(7, 3, 5))
SQUARE = RNG.exponential(size=(7, 5, 5))
STATIONS = RNG.integers(3, size=(7, 5))
POWER = RNG.uniform(0.01, 0.2, (7, 5))
WEIGHTS = RNG.uniform(1, 2, (7, 5))
UPLINK = {"model": "uplink", "user_budget": 0.2, "station_noise": [0.1, 0.2, 0.3]}


def by_definition(gain, stations, power, noise, signal=None):
    """With a `signal`, a user's own power interferes too."""
    users, has_signal = range(len(power)), signal is not None
    wanted = signal if has_signal else gain[stations, users]
    heard = [
        sum(power[j] * gain[stations[j], k] for j in users if j != k or has_signal) for k in users
    ]
    return power * wanted / (noise + np.array(heard))


@pytest.mark.parametrize("utility", ["max-min", "sum-rate", "proportional-fair", "product-sinr"])
def test_a_batch_is_scored_by_the_definition(utility):
    scores = fc.evaluate(
        GAIN, STATIONS, POWER, utility=utility, budget=1, noise=0.1, weights=WEIGHTS
    )
    sinr = np.array([by_definition(*case, 0.1) for case in zip(GAIN, STATIONS, POWER, strict=True)])
    rate, share = np.log2(1 + sinr), WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True)
    expected = {
        "max-min": (sinr / WEIGHTS).min(axis=1),
        "sum-rate": (WEIGHTS * rate).sum(axis=1),
        "proportional-fair": (rate**share).prod(axis=1),
        "product-sinr": (sinr**share).prod(axis=1),
    }
    assert scores.sinr == pytest.approx(sinr, rel=1e-12)
    assert scores.objective == pytest.approx(expected[utility], rel=1e-12)
    assert scores.to_frame()["p5_rate"].values == pytest.approx(np.percentile(rate, 5, axis=1))
    assert scores.total_power == pytest.approx(POWER.sum(axis=1))


@pytest.mark.parametrize("signal", [None, WEIGHTS])
def test_fixed_links_need_only_powers_in_every_form(signal):
    signals = [None] * 7 if signal is None else signal
    cases = list(zip(SQUARE, POWER, signals, strict=True))
    sinr = np.array([by_definition(g, np.arange(5), p, 0.1, s) for g, p, s in cases])
    rules = {"shared_budgets": [1.0] * 5, "noise": 0.1}
    networks = [fc.Network.from_links(g, signal_gain=s, **rules) for g, _, s in cases]
    stacked = fc.evaluate(SQUARE, power=POWER, links=True, signal_gain=signal, **rules)
    assert stacked.sinr == pytest.approx(sinr)
    assert fc.evaluate(networks, power=POWER).sinr == pytest.approx(sinr)
    assert fc.evaluate(networks[2], power=POWER).sinr[2] == pytest.approx(sinr[2])
    assert fc.evaluate(networks[2], power=POWER[2:3]).sinr == pytest.approx(sinr[2])


def test_a_huge_sinr_keeps_its_digits():
    gain = SQUARE + 1e17 * np.eye(5)
    expected = by_definition(gain[3], np.arange(5), POWER[3], 0.1)
    for form in ({"links": True}, {"association": np.arange(5)}):
        scores = fc.evaluate(gain, power=POWER, budget=1, noise=0.1, **form)
        assert scores.sinr[3] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("power", 2, "over its budget"),
        ("power", -1e-3, "not negative"),
        ("power", np.nan, "finite"),
        ("association", 3, "whole numbers from 0 to 2"),
        ("association", 0.5, "whole numbers from 0 to 2"),
        ("network", -1e-3, "negative"),
        ("network", np.inf, "infinite"),
        ("allowed", 0, "forbidden"),
        ("max_users", 1, "max_users is 1"),
        ("shared_budgets", 50, "shared budget 0"),
    ],
)
def test_the_case_that_breaks_a_rule_is_named(name, value, message):
    given = {"network": GAIN, "association": STATIONS, "power": POWER}
    given |= {"allowed": np.ones(GAIN.shape), "max_users": np.full((7, 3), 5)}
    given |= {"shared_budgets": np.ones((7, 1, 3))} if name == "shared_budgets" else {}
    given[name] = given[name].astype(float)
    given[name][4] = value
    with pytest.raises(fc.InputError, match=f"Case 4: .*{message}"):
        fc.evaluate(**given, budget=1, noise=0.1)


def test_the_uplink_is_scored_by_the_definition_and_verifies():
    network, stations = fc.Network(GAIN[0], budget=1, noise=1), STATIONS[0]
    received = GAIN[0][stations] * POWER[0]  # [at the station of, from]
    own = received.diagonal()
    sinr = own / (np.array(UPLINK["station_noise"])[stations] + received.sum(axis=1) - own)
    given, best = (fc.evaluate(network, stations, power, **UPLINK) for power in (POWER[0], None))
    assert given.sinr == pytest.approx(sinr)
    assert given.objective < best.objective == pytest.approx(best.sinr.max())
    assert best.power.max() == pytest.approx(0.2)
    for result in (given, best):
        fc.verify(network, result)
    scores = fc.evaluate(GAIN, STATIONS, POWER, budget=1, noise=1, **UPLINK)
    assert scores.sinr[0] == pytest.approx(sinr)
    with pytest.raises(fc.InputError, match="user's budget"):
        fc.evaluate(network, stations, 0.3, **UPLINK)


def test_an_association_gets_its_best_airtimes():
    gain = np.array([[[3.0, 15.0], [1.0, 1.0]]] * 2)
    scores = fc.evaluate(gain, [0, 0], model="time-sharing", budget=1, noise=1)
    assert scores.rate == pytest.approx(1 / (1 / 2 + 1 / 4), rel=2e-3)
    with pytest.raises(fc.InputError, match="association alone"):
        fc.evaluate(gain, [0, 0], [0.5, 0.5], model="time-sharing", budget=1, noise=1)


def test_powers_alone_are_refused_where_users_have_a_choice():
    with pytest.raises(fc.InputError, match="association is needed"):
        fc.evaluate(GAIN, power=POWER, budget=1, noise=1)


@pytest.mark.parametrize("suffix", ["npz", "mat", "json"])
@pytest.mark.parametrize("model", ["downlink", "time-sharing"])
def test_a_batchs_scores_are_stored_whole(model, suffix, tmp_path):
    gain = np.random.default_rng(0).random((4, 2, 3))
    scores = fc.evaluate(gain, [0, 1, 1], model=model, budget=1, noise=0.1)
    fc.write(scores, tmp_path / f"scores.{suffix}")
    back = fc.read_result(tmp_path / f"scores.{suffix}")
    np.testing.assert_array_equal(back.rate, scores.rate)
    assert back.to_frame().equals(scores.to_frame())
