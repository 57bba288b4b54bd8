import numpy as np
import pytest

import faircell as fc
from benchmarks.populations import POPULATIONS, false_verdicts, torus
from faircell.planning import plan_search
from faircell.planning.cross_validation import CrossValidation
from faircell.planning.held_out import Groups, groups_of, measure
from faircell.planning.parameters import EFFORT


@pytest.fixture
def quick(monkeypatch):
    no_kicks = EFFORT._replace(kicks_each_link=0, small_kicks_each_link=0)
    monkeypatch.setattr(plan_search, "EFFORT", no_kicks)


@pytest.mark.parametrize("name", ["30 walks", "channels that tie exactly"])
def test_where_todays_settings_are_best_the_verdict_is_change_nothing(name, quick):
    assert false_verdicts(name, 20) <= 1


def test_near_copies_fool_a_check_on_single_points_and_a_note_says_so(quick):
    draw, options = POPULATIONS["30 walks"]
    network = draw(np.random.default_rng(0))
    honest, fooled = (
        fc.plan(each, **options) for each in (network, network.replace(user_group=None))
    )
    assert (honest.verdict, honest.num_changes, honest.gain) == ("change-nothing", 0, 0)
    assert np.array_equal(honest.after.rate, honest.before.rate)
    assert fooled.verdict == "apply"
    assert "leak" in fooled.notes[0]


@pytest.mark.parametrize("options", [{}, {"max_rate_loss": 0.1}, {"utility": "max-min"}])
def test_the_plan_that_a_fold_judges_does_not_depend_on_its_points(options, monkeypatch):
    network = torus(np.random.default_rng(1), walks=30, steps=5, keep="user_group")
    seen, log_gain, score = [], CrossValidation._log_gain, CrossValidation._score

    def watch_fits(check, today, rates, points):
        fits.append([each.sinr for each in rates])
        return score(check, today, rates, points)

    def watch_choice(check, outer, chosen):
        seen.append((check.fold, chosen[0]))
        return log_gain(check, outer, chosen)

    monkeypatch.setattr(CrossValidation, "_score", watch_fits)
    monkeypatch.setattr(CrossValidation, "_log_gain", watch_choice)
    fits = []
    fc.plan(network, **options)
    (fold, choice), first_fits, fits = seen[0], fits, []
    noise = 10 ** np.random.default_rng(0).normal(0, 2, network.gain.shape)
    fc.plan(network.replace(gain=network.gain * np.where(fold == 0, noise, 1)), **options)
    assert seen[1][1] == choice
    assert np.array_equal(np.array(fits[0])[:, fold != 0], np.array(first_fits[0])[:, fold != 0])


def test_the_held_out_gain_is_about_what_new_points_get():
    whole = fc.scenarios.hetnet(macros=4, users=6400, snr_db=25, layout="congested", seed=2)
    order = np.random.default_rng(0).permutation(6400)
    plan = fc.plan(whole.select_users(order[:400]))
    low, high = plan.held_out_range
    assert plan.verdict == "apply"
    assert low < fc.assess(whole.select_users(order[400:]), plan).gain < high


def test_stations_go_off_only_while_the_loss_on_new_points_stays_within_its_limit():
    random = np.random.default_rng(0)
    plan = fc.plan(torus(random, walks=600, side=4), max_rate_loss=0.25)
    assert plan.verdict == "apply"
    assert 2 <= (~plan.on).sum() == plan.num_changes
    assert min(plan.held_out_gain, fc.assess(torus(random, 5000, side=4), plan).gain) >= -0.25


def test_points_are_left_out_by_walks_or_else_by_areas():
    random = np.random.default_rng(0)
    walked = torus(random, walks=60, steps=20, keep="user_group user_xy")
    assert np.array_equal(groups_of(walked).of_point, walked.user_group)
    unlabelled = walked.replace(user_group=None)
    for network in (unlabelled, unlabelled.select_users(random.permutation(1200))):
        groups = groups_of(network)
        assert (groups.by, groups.size) == ("areas", 64)
        spans = [np.ptp(network.user_xy[groups.of_point == area], axis=0) for area in range(64)]
        assert np.prod(spans, axis=1).sum() < 9  # so they hardly overlap
    assert groups_of(walked.replace(user_group=1)).by == "areas"
    assert groups_of(torus(random, walks=1200, keep="user_xy")).size >= 600
    assert groups_of(unlabelled.replace(user_xy=np.zeros((1200, 2)))).by == "points"


def test_the_range_of_a_mean_is_students_widened_by_a_fifth():
    values = np.random.default_rng(0).normal(0.1, 0.2, 30)
    groups, random = Groups(np.arange(30), "points"), np.random.default_rng(1)
    measured = measure(lambda counts: counts @ values / 30, groups, np.ones(30), random)
    assert np.log1p(measured.gain) == pytest.approx(values.mean())
    width = 2 * 1.2 * 2.045 * values.std(ddof=1) / np.sqrt(30)
    assert np.ptp(np.log1p(measured.range)) == pytest.approx(width, rel=0.1)
