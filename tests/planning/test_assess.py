import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import faircell as fc
from tests.planning.definition import scores, small_network


def wifi(level_dbm, **fields):
    """As a survey of received levels is read."""
    gain = 10 ** (np.array(level_dbm, float) / 10 - 3)
    return fc.Network(gain, budget=1, noise=10**-12.5, power_unit="share", band="5GHz", **fields)


@pytest.mark.parametrize("seed", range(4))
def test_every_figure_follows_from_the_definition(seed):
    random = np.random.default_rng(seed)
    network = small_network(seed, 6, 80, foreign_activity=0.3 if seed % 3 else None)
    shape = network.gain.shape
    network = network.replace(
        gain=(csr_array if seed % 2 else np.array)(network.gain * 1e-11),
        noise=random.uniform(1, 2, shape[1]) * 1e-11,
        budget=10.0 ** random.integers(0, 2, 7),
        allowed=random.random(shape) < 0.8 if seed < 2 else None,
        power_unit="W",
    )
    ours = ~network.foreign
    settings = {
        "channel": np.where(ours, random.integers(1, 7, 7), network.station_channel),
        "power_db": ours * random.integers(-6, 3, 7),
        "offset_db": ours * random.integers(-3, 4, 7),
        "on": np.arange(7) != seed % 6,
    }
    after = fc.assess(network, settings, max_efficiency=4)
    for now, given in ((after, settings), (after.today, {})):
        station, sinr, rate, mean, coverage = (each[0] for each in scores(network, **given, cap=4))
        assert np.array_equal(now.served, rate > 0)
        assert np.array_equal(now.association[now.served], station[now.served])
        assert now.sinr == pytest.approx(sinr, rel=1e-12)
        assert now.rate == pytest.approx(rate, rel=1e-9)
        assert (now.geometric_mean_rate, now.coverage) == pytest.approx((mean, coverage))
        ranked = np.sort(np.repeat(rate, network.weights.astype(int)))
        assert now.percentile(25) == pytest.approx(ranked[int(np.ceil(len(ranked) / 4)) - 1])
        assert now.load == pytest.approx(np.bincount(station, network.weights * (rate > 0), 7))


def test_levels_in_dbm_are_the_same_with_a_budget_and_without():
    survey = wifi([[-67, -68, -50]])
    sent = survey.replace(gain=survey.gain / 0.1, budget=0.1, power_unit="W")
    for now in map(fc.assess, (survey, sent)):
        assert now.level_dbm == pytest.approx([-67, -68, -50])
        assert now.covered.tolist() == [True, False, True]
    bare = fc.assess(survey.replace(power_unit=None))
    assert (bare.level_dbm, bare.coverage) == (None, pytest.approx(2 / 3))
    assert "no unit" in bare.notes[0]
    assert fc.assess(survey, coverage_dbm=-60).coverage == pytest.approx(1 / 3)


def test_active_users_share_stations_as_the_points_do_but_never_less_than_one():
    network = fc.Network([[3, 3, 3, 0], [0, 0, 0, 15]], budget=1, noise=1)
    assert fc.assess(network, active=40).rate == pytest.approx([2 / 30] * 3 + [4 / 10])
    assert fc.assess(network, active=2).rate == pytest.approx([2 / 1.5] * 3 + [4])


def test_each_kind_of_trouble_is_found_ranked_and_placed():
    level = np.full((7, 17), -np.inf)
    level[0, :12] = -50  # most of the traffic
    level[1, 12:14], level[2, 14], level[3, 15] = (-75, -77), -50, -50
    level[4, 14], level[5, 14], level[6, 15] = -70, -53, -58
    network = wifi(
        level,
        station_channel=[36, 40, 44, 48, 44, 44, 149],
        station_names=list("abcdefg"),
        foreign=np.arange(7) == 5,
        foreign_activity=1,
        user_xy=np.arange(34).reshape(17, 2),
        user_floor=np.full(17, 2),
    )
    network = network.replace(station_gain=np.zeros((7, 7)))
    rows = fc.assess(network, active=17, logged_station=[0] * 12 + [1, np.nan, 0, 6, 0]).trouble()
    found = rows.fillna({"station": "", "other_station": ""})
    assert found[["kind", "station", "other_station", "points"]].to_numpy().tolist() == [
        ["overloaded", "a", "", 12],
        ["weak", "b", "", 2],
        ["unserved", "", "", 1],
        ["interfered", "c", "f", 1],
        ["misserved", "g", "d", 1],
        ["idle", "e", "", 0],
    ]
    assert rows["value"][[0, 1, 3, 4]].tolist() == pytest.approx([3, -76, 3, 8], abs=0.1)
    assert rows.loc[1, ["x_m", "y_m", "floor"]].tolist() == [25, 26, 2]


@pytest.mark.parametrize("suffix", ["json", "npz", "mat", "pickle"])
@pytest.mark.parametrize("changes", [0, 2])
def test_answers_come_back_whole(tmp_path, suffix, changes):
    network = small_network(0)
    network = network.replace(user_xy=np.random.default_rng(0).random((network.num_users, 2)))
    plan = fc.plan(network, max_changes=changes, held_out=not changes)
    for answer in (plan, fc.assess(network, plan, logged_station=plan.before.association)):
        if suffix == "pickle":
            back = pickle.loads(pickle.dumps(answer))
        else:
            fc.write(answer, tmp_path / f"a.{suffix}")
            back = fc.read_result(tmp_path / f"a.{suffix}")
        pd.testing.assert_frame_equal(back.to_frame(), answer.to_frame())
        assert repr(back) == repr(answer)


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"max_users": 30}, {}, "cannot honour max_users"),
        ({"shared_budgets": np.ones(5)}, {}, "shared_budgets"),
        ({"foreign": True}, {}, "No station of ours"),
        ({}, {"coverage_dbm": -70}, "no unit"),
        ({}, {"coverage_dbm": -70, "coverage_snr_db": 3}, "not both"),
        ({}, {"active": 0}, "active"),
        ({}, {"logged_station": [0]}, "an entry for each"),
        ({}, {"settings": 3}, "must be a plan"),
    ],
)
def test_bad_input_is_explained(fields, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.assess(small_network(0).replace(**fields), **options)
