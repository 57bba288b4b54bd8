"""Studies of other utilities and models, their columns and their plots."""

import itertools
import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import faircell as fc
from faircell.cli.main import main

GAINS = np.random.default_rng(0).exponential(size=(6, 3, 3))
LINKS = {"links": True, "budget": 1, "noise": 0.1, "workers": 1}
CELLS = {"budget": 1, "noise": 0.1, "workers": 1}
UPLINK = {"user_budget": 2, "station_noise": 0.1}


def rates(gain, power):
    signal = gain.diagonal() * power
    return np.log2(1 + signal / (0.1 + power @ gain - signal))


def half(network):
    return np.full(network.num_users, 0.5)


@pytest.fixture(scope="module")
def sweep():
    return fc.study(
        GAINS,
        utility="sum-rate",
        methods=[half, "wmmse", "optimal"],
        grid={"extra_power_db": [10, 0]},
        per_user=True,
        labels=True,
        metrics={"on": lambda network, result: (result.power > 0).sum()},
        **LINKS,
    )


def test_each_column_is_that_of_the_definition(sweep):
    rows = sweep.to_frame().query("method == 'half' and extra_power_db == 0")
    rate = np.array([rates(gain, np.full(3, 0.5)) for gain in GAINS])
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    best = np.array([max(rates(gain, power).sum() for power in corners) for gain in GAINS])
    expected = {
        "objective": rate.sum(axis=1),
        "sum_rate": rate.sum(axis=1),
        "geometric_mean_rate": stats.gmean(rate, axis=1),
        "p5_rate": np.percentile(rate, 5, axis=1),
        "min_rate": rate.min(axis=1),
        "total_power": 1.5,
        "on": 3,
    }
    summary = sweep.summary().set_index(["extra_power_db", "method"]).loc[0, "half"]
    for name, values in expected.items():
        assert rows[name].values == pytest.approx(values), name
        assert summary["mean" if name == "objective" else name] == pytest.approx(np.mean(values))
    assert rows["share_of_optimum"].values == pytest.approx(rate.sum(axis=1) / best, rel=2e-4)
    users = sweep.to_frame("users").query("method == 'half' and extra_power_db == 0")
    assert users.pivot(index="draw", columns="user", values="rate").values == pytest.approx(rate)
    assert users["sinr"].values == pytest.approx(2 ** rate.ravel() - 1)


def test_labels_of_the_sum_rate_reach_their_optimum(sweep, tmp_path):
    sweep.write_labels(tmp_path / "labels.npz")
    labels, networks = np.load(tmp_path / "labels.npz"), fc.read_many(tmp_path / "labels.npz")
    scores = fc.evaluate(networks, power=labels["power"], utility=str(labels["utility"]))
    assert labels["proved"].all()
    assert scores.objective == pytest.approx(labels["optimum"])


def test_the_plots_draw_the_rows_and_say_what_they_pool(sweep):
    axes = iter(Figure().subplots(4))
    rate = np.array([rates(gain, np.full(3, 0.5)) for gain in GAINS])
    ax = fc.plot.study_rates(sweep, where={"extra_power_db": 0}, ax=next(axes))
    assert ax.lines[0].get_xdata()[1:] == pytest.approx(np.sort(rate.ravel()))
    assert ax.lines[0].get_ydata() == pytest.approx(np.linspace(0, 100, 19))
    assert "pooled" not in ax.get_xlabel()
    for plot in (fc.plot.study_rates, fc.plot.study_distribution):
        assert "pooled over 2 values of extra_power_db" in plot(sweep, ax=next(axes)).get_xlabel()
    ax = fc.plot.study_sweep(sweep, column="min_rate", average="mean", ax=next(axes))
    worst = rate.min(axis=1)
    assert ax.lines[0].get_xydata()[0] == pytest.approx([0, worst.mean()])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx(
        stats.ttest_1samp(worst, 0).confidence_interval()
    )


def test_the_command_reports_rates_as_rates(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "study interference-channel --set pairs=3 --grid snr_db=0,10 --utility sum-rate"
    assert main(f"{words} --per-user --draws 3 --workers 1 --report page.html".split()) == 0
    assert "mean sum rate" in capsys.readouterr().out
    page = Path("page.html").read_text(encoding="utf-8")
    assert "a median sum rate of" in page
    assert "Users at snr_db = 10" in page


@pytest.mark.parametrize(
    ("answer", "power"),
    [
        ({"power": [1, 0, 1]}, [1, 0, 1]),
        (np.zeros(3), [0, 0, 0]),
        (([0, 1, 2], [0.5, 0, 1]), [0.5, 0, 1]),
        ({"association": [0, 1, 2], "power": [1, 1, 1]}, [1, 1, 1]),
        ([1, 0, 1], "could be powers or stations"),
        ([0.0, 1.0, 2.0], "could be powers or stations"),
        ({"powers": [1, 1, 1]}, 'Did you mean "power"'),
    ],
)
def test_what_a_method_returns_on_fixed_links(answer, power):
    study = fc.study(GAINS[:1], methods=lambda network: answer, utility="sum-rate", **LINKS)
    row = study.to_frame().iloc[0]
    if isinstance(power, str):
        assert power in row["error"]
    else:
        assert row["objective"] == pytest.approx(rates(GAINS[0], np.array(power)).sum())


def test_the_uplinks_optimum_is_the_best_of_all_associations():
    def flat(network, user_budget):
        return [0, 1, 2], np.full(3, user_budget)

    methods = {str(a): lambda network, a=a: list(a) for a in itertools.product(range(3), repeat=3)}
    methods |= {"flat": flat, "max-snr": "max-snr", "optimal": "optimal"}
    study = fc.study(
        GAINS[:2], model="uplink", methods=methods, parameters=UPLINK, labels=True, **CELLS
    )
    rows = study.to_frame().pivot(index="draw", columns="method", values="objective")
    best = [
        result.objective for result in fc.solve_many(GAINS[:2], model="uplink", **UPLINK, **CELLS)
    ]
    assert rows[list(methods)[:27]].max(axis=1).values == pytest.approx(best)
    assert rows["optimal"].values == pytest.approx(best)
    assert rows["flat"][0] == pytest.approx(2 ** rates(GAINS[0].T, np.full(3, 2)).min() - 1)
    assert study.labels()["user_budget"].tolist() == [[2] * 3] * 2


def test_time_sharing_scores_an_association_with_its_best_airtimes():
    methods = {"first": lambda network: [0, 0, 0], "on": {"method": "optimal", "muting": False}}
    methods["optimal"] = "optimal"
    study = fc.study(
        GAINS[:2], model="time-sharing", methods=methods, per_user=True, labels=True, **CELLS
    )
    rows = study.to_frame().set_index("method")
    alone = 1 / (1 / np.log2(1 + GAINS[:2, 0] / 0.1)).sum(axis=1)
    frames = fc.solve_many(GAINS[:2], model="time-sharing", **CELLS)
    best = np.array([frame.objective for frame in frames])
    assert rows.loc["first", "min_rate"].values == pytest.approx(alone, rel=2e-3)
    assert rows.loc["first", "total_power"].values == pytest.approx(1, rel=2e-3)
    assert rows.loc["on", "total_power"].values == pytest.approx(3, rel=2e-3)
    assert rows.loc["first", "share_of_optimum"].values == pytest.approx(alone / best, rel=3e-3)
    assert study.to_frame("users")["sinr"].isna().all()
    labels = study.labels()
    assert labels["rate"].min(axis=1) == pytest.approx(best, rel=2e-3)
    assert labels["airtime"].sum(axis=2).max() <= 1 + 1e-9


def test_an_array_takes_its_rules_case_by_case(assert_same_rows):
    weights, allowed = 1 + GAINS[:, 0], ~np.eye(3, dtype=bool)
    networks = [
        fc.Network(gain, budget=1, noise=0.1, weights=own, allowed=allowed)
        for gain, own in zip(GAINS, weights, strict=True)
    ]
    rules = {"weights": weights, "allowed": allowed, **CELLS}
    assert_same_rows(fc.study(GAINS, **rules), fc.study(networks, workers=1))
    found = [result.objective for result in fc.solve_many(GAINS, **rules)]
    assert found == [fc.solve(network).objective for network in networks]


def test_a_parameter_takes_the_place_of_a_figure_with_its_name():
    def scenario(seed, total_power):
        return fc.Network(GAINS[0], budget=total_power, noise=1)

    study = fc.study(scenario, grid={"total_power": [1, 2]}, methods="max-snr", draws=1, workers=1)
    assert list(study.to_frame()["total_power"]) == list(study.summary()["total_power"]) == [1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "uplink"}, "needs station_noise"),
        ({"model": "uplink", "parameters": UPLINK, "grid": {"snr_db": [0, 9]}}, "changes nothing"),
        ({"model": "time-sharing", "utility": "product-sinr"}, "does not go with"),
        ({"model": "time-sharing", "methods": "full-power"}, "downlink powers"),
        ({"utility": "sum-rate", "methods": "ulsuma"}, "bounds only"),
        ({"metrics": {"gap": len}}, "already a column"),
        ({"budget": 1}, "only with an array"),
    ],
)
def test_what_cannot_work_is_refused_at_once(settings, message):
    with pytest.raises(fc.InputError, match=message):
        fc.study("hetnet", **settings)


def test_resuming_keeps_the_users_and_refuses_another_problem(tmp_path):
    settings = {"methods": "max-snr", "per_user": True, "output": tmp_path, **LINKS}
    first = fc.study(GAINS, **settings).to_frame("users")
    pd.testing.assert_frame_equal(fc.read_study(tmp_path).to_frame("users"), first)
    for name, change in [("utility", {"utility": "sum-rate"}), ("networks", {"noise": 1})]:
        with pytest.raises(fc.InputError, match=name):
            fc.study(GAINS, **settings | change)


def test_the_examples_policy_comes_near_the_optimum(tmp_path, capsys):
    example = Path(__file__).parents[2] / "examples" / "learn_power_control.py"
    runpy.run_path(str(example))["main"](200, tmp_path / "learned.png")
    rows = [line.split() for line in capsys.readouterr().out.split("\n\n")[1].splitlines()[2:]]
    shares = {row[0]: float(row[-3].removesuffix("%")) for row in rows}
    assert 80 < shares["learned"] < shares["optimal"] == 100
    assert (tmp_path / "learned.png").read_bytes().startswith(b"\x89PNG")


def test_a_notebooks_kernel_shows_progress_a_table_and_a_plot(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PYTHONPATH", str(Path(fc.__file__).parents[1]))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells = [
        "import sys; sys.modules['ipywidgets'] = None\nimport faircell as fc\n"
        "def mine(network): return {'power': network.budget}",
        "study = fc.study('interference-channel', methods=[mine], draws=4, per_user=True,\n"
        "                 workers=2, progress=True)\nstudy",
        "assert not study.summary()['failed'].any()\nfc.plot.study_rates(study);",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    _, run, plot = (cell.outputs for cell in notebook.cells)
    assert "Draws: 0 of 4" in "".join(output.get("text", "") for output in run)
    assert "<td>mine</td>" in run[-1].data["text/html"]
    assert "image/png" in plot[-1].data


def test_an_unproved_draw_has_a_share_of_the_best_and_of_the_bound_but_none_of_the_optimum():
    gain = np.random.default_rng(0).exponential(size=(4, 20, 20))
    settings = {"links": True, "budget": 1, "noise": 1, "utility": "sum-rate", "workers": 1}
    proved, cut = (fc.study(gain, **settings, node_limit=n).to_frame() for n in (None, 100))
    best = proved[proved["method"] == "optimal"]
    assert set(best["status"]) == {"optimal"}
    optimum = best["objective"].to_numpy().repeat(3)
    assert proved["share_of_optimum"].to_numpy() == pytest.approx(proved["objective"] / optimum)
    assert cut["share_of_optimum"].isna().all()
    assert cut.groupby("draw")["share_of_best"].max().tolist() == [1] * 4
    assert (cut["share_of_bound"] < 0.9 * cut["objective"] / optimum).all()
