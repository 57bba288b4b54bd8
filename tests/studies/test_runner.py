import dataclasses
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import faircell as fc

SMALL = {"macros": 2, "picos_per_macro": 1, "users": 6}


def run(**options):
    return fc.study("hetnet", **{"parameters": SMALL, "draws": 10, "workers": 1, **options})


def strongest(network):
    return (network.budget[:, None] * network.gain).argmax(axis=0)


def test_each_row_can_be_redone_from_its_seed_and_parameters():
    rows = run(
        grid={"snr_db": [0, 7.5], "layout": ["congested", "uni-in-cell"]}, draws=3
    ).to_frame()
    assert len(rows) == 2 * 2 * 3 * 3
    assert rows["seed"].nunique() == 3
    for row in rows.itertuples():
        network = fc.scenarios.hetnet(**SMALL, snr_db=row.snr_db, layout=row.layout, seed=row.seed)
        assert row.min_sinr == fc.solve(network, row.method, seed=row.seed).min_sinr
        assert row.share_of_optimum == pytest.approx(
            row.min_sinr / fc.solve(network).min_sinr, 2e-4
        )


def test_rows_do_not_depend_on_the_workers(assert_same_rows):
    options = {
        "grid": {"snr_db": [0, 20]},
        "methods": ["optimal", lambda net: [0] * 6],
        "draws": 30,
    }
    assert_same_rows(run(**options), run(**options, workers=2))


def test_the_table_of_methods_can_be_the_list_of_methods():
    study = run(methods=fc.METHODS, parameters={**SMALL, "users": 4}, draws=2)
    assert study.methods == tuple(fc.METHODS)
    assert study.errors().empty


def test_more_draws_extend_the_same_sequence_and_another_seed_does_not():
    few, many, other = (
        run(methods="max-snr", **options).to_frame()["seed"].tolist()
        for options in ({}, {"draws": 20}, {"seed": 1})
    )
    assert few == many[:10]
    assert not set(few) & set(other)


def test_own_functions_are_checked_and_scored_whatever_they_claim():
    def boasts(network):
        return dataclasses.replace(fc.solve(network, "max-snr"), objective=9.0, status="optimal")

    def overspends(network):
        return strongest(network), np.full(6, 1e6)

    methods = ["optimal", "max-snr", strongest, boasts, overspends, lambda network: None]
    summary = run(methods=methods).summary().set_index("method")
    for name in ("strongest", "boasts"):
        for column in ("mean", "share_of_optimum"):
            assert summary.loc[name, column] == pytest.approx(summary.loc["max-snr", column])
        assert summary.loc[name, "share_proved"] == 0
    assert summary["failed"].tolist() == [0, 0, 0, 0, 10, 10]


def test_an_unproved_optimum_never_overstates_a_share():
    options = {"parameters": {}, "methods": ["dlsuma", "optimal"], "draws": 3}
    stopped, proved = run(**options, node_limit=1).to_frame(), run(**options).to_frame()
    assert (stopped["stop_reason"] == "node_limit").any()
    assert (stopped["share_of_bound"] <= proved["share_of_optimum"] * (1 + 2e-4)).all()
    assert stopped["share_of_optimum"].isna().all()


def test_a_failing_draw_is_recorded_and_the_rest_go_on():
    def moody(network, seed):
        if seed % 2:
            raise RuntimeError("odd seed")
        return strongest(network)

    study = run(methods=[moody, "dlsuma"])
    rows = study.to_frame()
    expected = (rows["method"] == "moody") & (rows["seed"] % 2 == 1)
    assert ((rows["status"] == "failed") == expected).all()
    assert study.errors().iloc[0, :3].tolist() == ["moody", "RuntimeError: odd seed", 5]


def test_only_the_draw_that_kills_its_process_is_lost():
    fatal = int(run(methods="max-snr").to_frame()["seed"][4])

    def crashes(network, seed):
        if seed == fatal:
            os._exit(1)
        return np.zeros(6)

    rows = run(methods=crashes, workers=2).to_frame()
    assert rows["status"].tolist() == ["feasible"] * 4 + ["failed"] + ["feasible"] * 5
    assert "died" in rows["error"][4]


def test_the_tasks_in_flight_are_bounded():
    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(super().submit(*arguments))
            in_flight.append(sum(not future.done() for future in futures))
            return futures[-1]

    futures, in_flight = [], []
    with Counting(2) as executor:
        assert run(methods="max-snr", draws=300, executor=executor, workers=None).complete
    assert max(in_flight) <= 4 < len(futures) < 150


def test_a_function_that_cannot_be_sent_is_explained():
    lock = threading.Lock()
    with pytest.raises(fc.InputError, match="workers=1"):
        run(methods=lambda network: lock, workers=2)


def test_the_summary_is_that_of_the_rows():
    study = run(methods=["optimal", "ulsuma"], grid={"snr_db": [10, 0]}, draws=25)
    rows, summary = study.to_frame(), study.summary()
    assert summary["snr_db"].tolist() == [10, 10, 0, 0]
    for line in summary.itertuples():
        own = rows[(rows["snr_db"] == line.snr_db) & (rows["method"] == line.method)]
        values = own["upper_bound" if line.method == "ulsuma" else "min_sinr"]
        assert line.median_db == pytest.approx(10 * np.log10(values.median()))
        assert line.p5_db == pytest.approx(10 * np.log10(values.quantile(0.05)))
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        assert (line.mean_low, line.mean_high) == pytest.approx(interval)
    assert summary["share_proved"][::2].tolist() == [1, 1]
    assert "ulsuma" in repr(study)


def test_snapshots_are_random_sets_of_a_surveys_users():
    seen = []

    def spy(network):
        seen.append(network.user_names)
        return strongest(network)

    survey = fc.scenarios.example()
    fc.study(survey, active=20, draws=60, methods=spy, workers=1)
    assert {len(set(names)) for names in seen} == {20}
    assert len(set(seen)) == 60
    assert set().union(*seen) == set(survey.user_names)


@pytest.mark.filterwarnings("ignore::faircell.Notice")
def test_snapshots_of_the_real_survey_agree_with_eigenvalues_of_the_raw_file(shared):
    path = shared / "data" / "ujiindoorloc" / "validationData.csv"
    survey = fc.read(
        path, values="rx-dbm", columns="WAP*", missing=100, noise_dbm=-95, group_radios=False
    )
    survey = survey.replace(user_names=range(survey.num_users))
    levels = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(520)).T
    snr, expected = np.where(levels == 100, 0, 10 ** ((levels + 95) / 10)), []

    def by_eigenvalues(network):
        gain = snr[:, [int(name) for name in network.user_names]]
        stations = gain.argmax(axis=0)
        own = gain.max(axis=0)
        coupling = gain[stations].T / own[:, None] - np.eye(20)
        matrices = [coupling + np.outer(1 / own, stations == station) for station in stations]
        expected.append(1 / np.abs(np.linalg.eigvals(matrices)).max())
        return stations

    study = fc.study(survey, methods=by_eigenvalues, active=20, draws=30, workers=1)
    np.testing.assert_allclose(study.to_frame()["min_sinr"], expected, rtol=1e-6)


def test_an_own_scenario_takes_the_grid_and_the_common_parameters():
    def lone(seed, gain):
        return fc.Network([[gain]], budget=1, noise=1)

    grid = {"gain": [1, 3], "extra_power_db": [0, 10]}
    summary = fc.study(lone, grid=grid, methods="max-snr", draws=2, workers=1).summary()
    np.testing.assert_allclose(summary["mean"], [1, 10, 3, 30])


def test_a_bare_association_gets_the_powers_of_its_best_sum_rate():
    # Interference is so strong that the weaker link is best left silent.
    network = fc.Network([[15, 14], [14, 7]], budget=1, noise=1)
    own = {"methods": [lambda network: [0, 1]], "utility": "sum-rate", "workers": 1}
    assert fc.study([network], **own).summary()["mean"].item() == pytest.approx(4, rel=1e-3)
