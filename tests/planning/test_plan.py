import logging

import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.planning import plan_search
from faircell.planning.parameters import EFFORT
from tests.planning.definition import every_setting, scores, scores_of, small_network

KINDS = {
    "power": ({"powers_db": (0, -3, -6, -9, -12)}, {"change": "power"}),
    "channel": (
        {"channels": (1, 2, 3), "powers_db": (0, -6)},
        {"channels": [1, 2, 3], "min_power_db": -6, "power_step_db": 6},
    ),
    "offset": (
        {"offsets_db": (0, -4, 4), "on": (True, False)},
        {"change": ["offset", "on"], "max_offset_db": 4, "offset_step_db": 4},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_small_plans_are_within_half_a_percent_of_brute_force(kind, seed):
    network, (values, options) = small_network(seed), KINDS[kind]
    if seed == 2:
        allowed = np.random.default_rng(0).random(network.gain.shape) < 0.8
        network = network.replace(gain=csr_array(network.gain), allowed=allowed).drop_uncovered()
    every, changes, _ = every_setting(network, **values)
    least_coverage = scores(network).coverage[0] - 0.01 - 1e-12
    for utility in ("proportional-fair", "max-min"):
        for most in (2, 4):
            plan = fc.plan(network, utility=utility, max_changes=most, held_out=False, **options)
            got = scores_of(network, plan)
            reached, possible = (
                each.rate.min(axis=-1) if utility == "max-min" else each.geometric_mean
                for each in (got, every)
            )
            best = possible[(changes <= most) & (every.coverage >= least_coverage)].max()
            assert 0.995 * best <= reached <= best * (1 + 1e-9)
            assert plan.num_changes <= most
            assert got.coverage >= least_coverage
            assert plan.after.rate == pytest.approx(got.rate)
            assert 1 + plan.gain == pytest.approx(reached / possible[changes == 0][0])


@pytest.mark.parametrize("seed", range(3))
def test_as_many_stations_go_off_as_brute_force_finds(seed):
    network = small_network(seed, ours=9)
    every, _, off = every_setting(network, on=(True, False))
    today = scores(network)
    fits = every.geometric_mean >= 0.85 * today.geometric_mean
    plan = fc.plan(network, max_rate_loss=0.15, held_out=False)
    assert (~plan.on).sum() == off[fits & (every.coverage >= today.coverage - 0.01)].max() > 0
    assert plan.gain >= -0.15


def test_a_swap_that_no_single_change_leads_to_is_found():
    # Each is disturbed by a foreign station on its own channel, but far more by the other.
    gain = [[100, 50], [50, 100], [100, 0], [0, 100]]
    fields = {"station_channel": [1, 2, 1, 2], "foreign": [0, 0, 1, 1]}
    network = fc.Network(gain, budget=1, noise=1, **fields)
    assert fc.plan(network, change="channel", max_changes=1, held_out=False).num_changes == 0
    assert fc.plan(network, change="channel", held_out=False).channel.tolist() == [2, 1, 1, 2]


def test_each_row_is_the_best_next_change_and_its_running_figures_are_true():
    network = small_network(1, ours=8, points=120, power_unit="W")
    network = network.replace(gain=network.gain * 1e-11, noise=1e-11, budget=2)
    plan = fc.plan(network, channels=[1, 2, 3, 4], held_out=False)
    changes, today = plan.changes, scores(network)
    assert len(changes) > 3
    assert changes["power_dbm"].tolist() == pytest.approx(33.0103 + changes["power_db"])
    for row in range(len(changes)):
        made = np.isin(np.arange(9), plan.order[:row]) | np.eye(9, dtype=bool)[plan.order[row:]]
        channel = np.where(made, plan.channel, network.station_channel)
        each_next = scores(network, channel, made * plan.power_db)
        gains = each_next.geometric_mean / today.geometric_mean - 1
        assert changes["running_gain"][row] == pytest.approx(gains[0]) == gains.max()
        assert changes["running_coverage"][row] == pytest.approx(each_next.coverage[0])


def test_fixed_foreign_and_unheard_stations_stay_and_the_rest_keep_to_their_choices():
    network = small_network(3, ours=8, points=100, station_names=list("abcdefghi"))
    network = network.replace(gain=network.gain * (np.arange(9) != 2)[:, None])
    options = {"channels": [1, 2, 3, 5], "min_power_db": -5, "max_power_db": 2, "power_step_db": 2}
    plan = fc.plan(network, fixed=["a", 1], held_out=False, **options)
    assert plan.num_changes
    assert not {0, 1, 2, 8} & set(plan.order)
    assert set(plan.channel[plan.channel != network.station_channel]) <= {1, 2, 3, 5}
    assert set(plan.power_db) <= {-4, -2, 0, 2}


def test_a_seed_gives_one_plan_whatever_the_storage():
    network = fc.scenarios.hetnet(macros=4, users=300, snr_db=25, seed=1)
    first, second = fc.plan(network), fc.plan(network.replace(gain=csr_array(network.gain)))
    assert first.verdict == "apply"
    assert first.changes.equals(second.changes)
    assert first.held_out_range == second.held_out_range


def test_a_search_that_would_take_all_the_time_leaves_the_check_its_share(monkeypatch):
    fc.plan(small_network(0))
    monkeypatch.setattr(plan_search, "EFFORT", EFFORT._replace(kicks_each_link=10**9))
    plan = fc.plan(small_network(0), time_limit=1)
    assert plan.stop_reason == "time_limit"
    assert plan.verdict != "unchecked"


def test_the_log_tells_each_phase_and_changes_nothing(caplog):
    network = fc.scenarios.office()
    quiet = fc.plan(network)
    with caplog.at_level(logging.INFO, "faircell"):
        logged = fc.plan(network)
    phases = ["fit to all points", "fit 15 of 15", "held-out gain", "verdict: apply", "time spent"]
    places = [caplog.text.index(phase) for phase in phases]
    assert places == sorted(places)
    assert logged.to_frame().equals(quiet.to_frame())


def test_without_time_or_points_the_plan_is_unchecked():
    plan = fc.plan(small_network(0), time_limit=0)
    assert (plan.verdict, plan.stop_reason, plan.num_changes) == ("unchecked", "time_limit", 0)
    plan = fc.plan(fc.Network([[3.0], [1.0]], budget=1, noise=1))
    assert (plan.verdict, plan.held_out_gain) == ("unchecked", None)
    assert "too few points" in plan.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change": ["chanel"]}, 'Did you mean "channel"'),
        ({"change": []}, "names nothing"),
        ({"change": "power", "channels": [36]}, "no effect"),
        ({"change": "power", "max_rate_loss": 0.1}, "no effect"),
        ({"channels": [36, 6]}, "6 is no channel of the band"),
        ({"channels": [36.5]}, "whole number"),
        ({"min_power_db": 3}, "min_power_db"),
        ({"power_step_db": 20}, "Choose a step"),
        ({"max_rate_loss": 5}, "5% is 0.05"),
        ({"fixed": ["nobody"]}, 'no station "nobody"'),
        ({"fixed": [True]}, "fixed has 1 entries"),
        ({"utility": "sum-rate"}, "Unknown utility"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.plan(small_network(0, band="5GHz", station_channel=36), **options)


def test_channels_are_not_planned_where_todays_are_unknown():
    with pytest.raises(fc.InputError, match="which channel each station is on today"):
        fc.plan(fc.scenarios.example(), channels=[1, 2])


@pytest.mark.filterwarnings("ignore::faircell.Notice")
def test_the_mall_gains_on_walks_that_the_plan_never_saw(shared):
    path = shared / "data/mall-wifi/scans.csv.gz"
    mall = fc.read(path, ssid="mall-1", band="5GHz", noise_dbm=-95)
    today = fc.assess(mall.replace(band=None), coverage_dbm=-67)
    assert (today.geometric_mean_rate, today.coverage) == pytest.approx((0.3025, 0.811), abs=5e-4)
    fitted, channels = mall.user_group % 2 == 0, [*range(36, 57, 4), *range(149, 166, 4)]
    plan = fc.plan(mall.select_users(fitted), change="channel", channels=channels, max_changes=15)
    after = fc.assess(mall.select_users(~fitted), plan)
    assert (plan.verdict, plan.held_out_by) == ("apply", "walks")
    assert after.gain >= 0.15
    assert after.percentile(25) >= 1.15 * after.today.percentile(25) > 0


@pytest.mark.parametrize("held_out", [True, False])
def test_a_plan_with_no_move_to_try_changes_nothing(held_out):
    gain = 10 ** np.random.default_rng(0).uniform(0, 3, (3, 40))
    network = fc.Network(gain, budget=1, noise=1, station_channel=[36] * 3, band="5GHz")
    plan = fc.plan(network, change="channel", channels=[36], held_out=held_out, time_limit=60)
    assert (plan.num_changes, plan.stop_reason) == (0, "finished")
