import itertools

import numpy as np
import pytest

import faircell as fc
from benchmarks.wifi.scenes import Scene
from faircell.planning.wifi.hearing import estimated_gain

OFFICE = fc.scenarios.office()
OURS = ~OFFICE.foreign


def survey(kind="office", variant="plain", seed=20, **fields):
    return Scene(kind, seed, variant).survey(200).replace(**fields)


@pytest.mark.parametrize("seed", range(3))
def test_the_channels_are_nearly_the_best_of_all(seed):
    whole = survey("floors", seed=seed)
    network = fc.Network(
        whole.gain[:6],
        budget=whole.budget[:6],
        noise=whole.noise,
        power_unit="W",
        band="5GHz",
        station_channel=36,
    )
    every = [(36, *rest) for rest in itertools.product((36, 40), repeat=5)]
    best = max(fc.assess(network, {"channel": each}).gain for each in every)
    plan = fc.plan(network, change="channel", channels=[36, 40], held_out=False)
    assert 1 + plan.gain == pytest.approx(1 + fc.assess(network, plan).gain)
    assert 1 + plan.gain >= 0.9 * (1 + best)  # The search only counts contenders.


@pytest.mark.parametrize("held_out", [True, False])
def test_listed_channels_are_binding_and_those_moves_come_first(held_out):
    plan = fc.plan(OFFICE, channels=[36, 40, 149], held_out=held_out)
    must = np.flatnonzero(OURS & (OFFICE.station_channel > 40))
    assert {*plan.channel[OURS]} == {36, 40, 149}
    assert {*plan.order[: len(must)]} == {*must}


def test_moves_that_must_be_made_are_made_at_a_loss_and_use_up_the_limit():
    plan = fc.plan(OFFICE, channels=[36])
    assert (plan.verdict, {*plan.channel[OURS]}) == ("apply", {36})
    assert plan.held_out_gain < 0
    assert "no gain is shown" in str(plan)
    few = fc.plan(OFFICE, channels=[36], max_changes=2)
    assert few.channel[few.order].tolist() == [36, 36]
    assert any("not allowed: they are fixed" in note for note in few.notes)


def test_no_dfs_leaves_every_channel_that_yields_to_radar_also_inside_a_wide_one():
    channels, widths = np.resize([36, 52, 100, 149], 12), np.resize([160, 20, 40, 80], 12)
    plan = fc.plan(survey(station_channel=channels, station_width_mhz=widths), dfs=False)
    assert not ((plan.channel >= 52) & (plan.channel <= 144)).any()
    assert plan.width_mhz.max() <= 80


def test_widths_narrow_where_stations_crowd_and_widen_where_there_is_room():
    channels = [*range(36, 65, 4)]
    crowded = survey("hotel", station_channel=36, station_width_mhz=160)
    plan = fc.plan(crowded, change=["channel", "width"], channels=channels, held_out=False)
    assert plan.gain > 0.15  # which no station can start alone
    assert plan.width_mhz.mean() < 80
    apart = survey("hall", station_gain=np.zeros((12, 12)), gain=np.eye(12, 200) * 1e-6)
    plan = fc.plan(apart, change="width", held_out=False)
    assert {*plan.width_mhz} == {80}  # which is all that today's four channels span
    assert fc.assess(apart, plan.changes).gain == pytest.approx(plan.gain)


@pytest.mark.parametrize("seed", range(3))
def test_neighbours_get_no_new_partial_overlap(seed):
    network = survey("floors", "2.4 GHz, 1/6/11", seed)
    plan = fc.plan(network, channels=range(1, 14), held_out=False)
    apart = abs(plan.channel[:, None] - plan.channel)
    hear = estimated_gain(network).toarray() * network.budget >= 10**-11.2
    assert plan.gain > 0
    assert not (hear & (apart > 0) & (apart < 4)).any()


@pytest.mark.parametrize("kind", ["office", "warehouse", "hotel"])
@pytest.mark.parametrize("options", [{"change": "power"}, {"max_rate_loss": 0.3}])
def test_no_uncovered_point_is_weakened_and_roaming_is_protected(kind, options):
    plan = fc.plan(survey(kind), held_out=False, **options)
    before, after = plan.before, plan.after
    assert (after.level >= before.level)[~before.covered].all()
    assert after.coverage >= before.coverage - 0.01 - 1e-9
    assert after.secondary_coverage >= before.secondary_coverage - 0.01 - 1e-9


@pytest.mark.parametrize("options", [{"change": "power"}, {"max_rate_loss": 0.3}])
def test_a_radio_that_the_survey_never_came_near_is_neither_cut_nor_switched_off(options):
    def weakened(loudest_dbm):
        level = np.array([[-45.0] * 40, [-90.0] * 39 + [loudest_dbm]])
        level[1, :20] = -68
        fields = {"band": "5GHz", "station_channel": 36, "station_gain": np.zeros((2, 2))}
        level[0, -1] = -66
        network = fc.Network.from_db(level, budget_dbm=0, noise_dbm=-95, **fields)
        plan = fc.plan(network, held_out=False, max_coverage_loss=1, **options)
        return plan.power_db[1] < 0 or not plan.on[1]

    assert weakened(-59)
    assert not weakened(-61)


def test_a_gain_that_rests_on_a_doubtful_level_needs_the_controllers_table():
    network = Scene("office", 11).survey()
    doubtful = fc.plan(network, active=48)
    assert doubtful.held_out_range[0] > 0
    assert doubtful.verdict == "change-nothing"
    assert "--neighbours" in doubtful.notes[0]
    known = fc.plan(network.replace(station_gain=estimated_gain(network)), active=48)
    assert known.verdict == "apply"


def test_a_sure_gain_that_is_too_small_for_its_changes_is_not_applied():
    # In each of 30 cells, another channel escapes a faint foreign station.
    cells = np.kron(np.eye(30), np.ones(10))
    fields = {"station_channel": 1, "foreign": np.arange(31) == 30, "foreign_activity": 1}
    verdicts = []
    for foreign in (0.2, 5):
        gain = np.vstack([100 * cells, np.full(300, foreign)])
        network = fc.Network(gain, budget=1, noise=1, user_group=np.arange(300) % 10, **fields)
        plan = fc.plan(network, change="channel", channels=[1, 2])
        verdicts.append((plan.verdict, plan.held_out_range[0] > 0))
    assert verdicts == [("change-nothing", True), ("apply", True)]
