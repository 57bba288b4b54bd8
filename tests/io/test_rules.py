import numpy as np
import pytest

import faircell as fc
from faircell.cli.inputs import Inputs

TABLE = "user,A,B\nann,-60,-70\nbo,-62,-80\ncy,-65,\n"


@pytest.mark.parametrize("budget", ["40dBm", "10dBW", "10 W", "10000mw"])
def test_every_unit_of_power_means_the_same(survey, budget):
    network = survey(TABLE, budget=budget)
    assert network.budget == pytest.approx([10, 10])
    assert network.gain[0, 0] == pytest.approx(1e-10, rel=1e-12, abs=0)
    assert network.power_unit == "W"


def test_a_survey_without_budgets_has_powers_as_shares(survey):
    network = survey(TABLE)
    assert (network.budget.tolist(), network.power_unit) == ([1, 1], "share")


def test_noise_from_bandwidth_is_thermal_noise_plus_the_figure(survey):
    network = survey(TABLE, noise=None, bandwidth="20MHz", noise_figure="9dB")
    assert 10 * np.log10(network.noise[0]) + 30 == pytest.approx(-173.975 + 73.010 + 9, abs=2e-3)
    assert network.bandwidth_hz == 20e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "-95"}, "--noise=-95dBm"),
        ({"budget": 46}, "--budget 46dBm"),
        ({"noise": None}, "does not give the noise"),
        ({"values": "gain-db"}, "does not give the budget"),
        ({"budget": "46dB"}, "W, mW, dBm, dBW"),
        ({"budget": "0W"}, "positive"),
        ({"noise_figure": 9, "bandwidth": "1MHz"}, "--noise does not apply"),
        ({"noise": None, "noise_figure": 9}, "needs a bandwidth"),
        ({"bandwidth": "20"}, "needs a unit"),
        ({"budget_dbm": [1, 2, 3]}, "transposed"),
    ],
)
def test_a_power_that_is_missing_or_unclear_is_asked_for(survey, options, message):
    with pytest.raises(fc.InputError, match=message):
        survey(TABLE, **options)


def test_a_station_list_is_matched_by_name_not_by_order(survey, save):
    stations = save("Station;Budget;max users;x;y\nb;30 dBm;1;5;6\nA;40 W;;1,5;2\n", "s.csv")
    network = survey(TABLE, stations=stations, max_users=2)
    assert network.budget == pytest.approx([40, 1])
    assert network.max_users.tolist() == [2, 1]
    assert network.station_xy.tolist() == [[1.5, 2], [5, 6]]


def test_a_station_that_is_not_listed_needs_the_budget_option(survey, save):
    stations = save("station,budget_w\nA,40\n", "s.csv")
    with pytest.raises(fc.InputError, match=r"station\(s\) B"):
        survey(TABLE, stations=stations)
    assert survey(TABLE, stations=stations, budget="2W").budget.tolist() == [40, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,budget\nA,46\nB,30\n", "line 2.*budget_dbm"),
        ("station,budget_w\nann,1\nbo,1\n", "transposed"),
        ("station,budget_w\nA,1\nB,1\nA,2\n", "line 4.*another value"),
    ],
)
def test_an_unclear_station_list_is_refused(survey, save, text, message):
    with pytest.raises(fc.InputError, match=message):
        survey(TABLE, stations=save(text, "s.csv"))


@pytest.mark.parametrize("pins", ["user,station\nann,B\n", "station,user\nB,ann\n", "ann,B\n"])
def test_a_pin_allows_one_link_and_a_ban_removes_one(survey, save, pins):
    network = survey(TABLE, pins=save(pins, "pins.csv"), forbid=[("bo", "A")])
    assert network.allowed.tolist() == [[False, False, True], [True, True, False]]
    assert (network.gain == survey(TABLE).gain).all()
    assert fc.solve(network).association.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pins": {"anne": "A"}}, 'no user "anne". Did you mean "ann"'),
        ({"pins": {"cy": "B"}}, "cy is pinned to station B, but it cannot"),
        ({"pins": {"bo": "B"}, "forbid": {"bo": "B"}}, "forbidden"),
        ({"max_users": {"A": 1.5}}, "whole number"),
        ({"weights": {"ann": -1}}, "weight"),
        ({"weights": "priority"}, "neither a column nor a file"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_by_name(survey, options, message):
    with pytest.raises(fc.InputError, match=message):
        survey(TABLE, **options)


def test_limits_come_from_a_number_or_a_file(survey, save):
    assert survey(TABLE, max_users="2").max_users.tolist() == [2, 2]
    assert survey(TABLE, max_users=save("B,1\n", "m.csv")).max_users.tolist() == [3, 1]


def test_weights_come_from_a_column_a_file_or_the_list_of_users(survey, save):
    own = survey("user,A,vip\nann,-60,2\nbo,-70,1\n", weights="vip")
    assert (own.weights.tolist(), own.station_names) == ([2, 1], ("A",))
    listed = save("user,weight\ncy,3\nann,2\n", "w.csv")
    assert survey(TABLE, weights=listed).weights.tolist() == [2, 1, 3]
    assert survey(TABLE, users=listed).weights.tolist() == [2, 1, 3]


def test_targets_follow_their_users_when_the_uncovered_are_dropped(save):
    path = save("user,A,need_db\nann,-60,10\nbo,,3\ncy,-70,-10\n")
    inputs = Inputs({"values": "rx-dbm", "noise": "-95dBm", "drop_uncovered": True})
    network, targets = inputs.read_with_targets(path, "need_db")
    assert (network.user_names, network.station_names) == (("ann", "cy"), ("A",))
    assert targets == pytest.approx([10, 0.1])


def test_targets_without_a_unit_beside_db_are_asked_about(save):
    inputs = Inputs({"values": "rx-dbm", "noise": "-95dBm"})
    assert inputs.read_with_targets(save(TABLE), "-10dB")[1] == pytest.approx([0.1] * 3)
    with pytest.raises(fc.InputError, match="target_db or target_linear"):
        inputs.read_with_targets(save(TABLE), str(save("user,target\nann,3\n", "t.csv")))
    with pytest.raises(fc.InputError, match=r"no target for the user\(s\) bo, cy"):
        inputs.read_with_targets(save(TABLE), str(save("user,target\nann,3 dB\n", "t.csv")))


def test_a_rule_file_with_only_its_header_sets_no_rule(survey, save):
    assert survey(TABLE, pins=save("user,station\n", "pins.csv")).allowed.sum() == 5


def test_the_uplink_needs_no_downlink_powers(save):
    network = Inputs({"values": "gain-db"}).read_gains(save(TABLE))
    assert (network.gain[0, 0], network.power_unit) == (pytest.approx(1e-6), "W")
