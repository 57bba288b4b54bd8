import runpy
from pathlib import Path

import numpy as np
import pytest

import faircell as fc
from faircell.studies import storage


def run(**options):
    options = {"methods": ["max-snr", "optimal"], "draws": 7, "labels": True, **options}
    return fc.study("hetnet", parameters={"macros": 1}, workers=1, **options)


def test_labels_reach_their_optimum_by_the_definition_and_survive_a_file(tmp_path, monkeypatch):
    # Several parts, with points interleaved.
    monkeypatch.setattr(storage, "WRITING", storage.WRITING._replace(most_bytes=3000))
    study = run(grid={"snr_db": [0, 20], "users": [5]}, output=tmp_path / "rows")
    assert len(list(study.folder.glob("part-*"))) > 1
    study.write_labels(tmp_path / "labels.npz")
    labels = np.load(tmp_path / "labels.npz")
    for name, array in study.labels().items():
        assert np.array_equal(labels[name], array)
    assert labels["snr_db"].tolist() == [0] * 7 + [20] * 7
    assert labels["draw"].tolist() == 2 * list(range(7))
    assert labels["proved"].all()
    assert labels["gap"].max() <= 1e-4
    for case, network in enumerate(fc.read_many(tmp_path / "labels.npz")):
        assert np.array_equal(network.budget, labels["budget"][case])
        heard = labels["power"][case][:, None] * network.gain[labels["association"][case]]
        sinr = heard.diagonal() / (1 + heard.sum(axis=0) - heard.diagonal())
        assert sinr.min() == pytest.approx(labels["optimum"][case])
    assert case == 13


def test_networks_of_several_sizes_are_taken_one_size_at_a_time():
    study = run(grid={"users": [2, 3]})
    with pytest.raises(fc.InputError, match="differ in size"):
        study.labels()
    assert study.labels(users=3)["gain"].shape == (7, 3, 3)
    with pytest.raises(fc.InputError, match="Unknown value of users"):
        study.labels(users=4)


def test_failed_draws_have_no_labels():
    networks = [fc.Network([[gain]], budget=1, noise=1) for gain in (1, 0, 3)]
    labels = fc.study(networks, methods="optimal", labels=True, workers=1).labels()
    assert labels["draw"].tolist() == [0, 2]
    np.testing.assert_allclose(labels["optimum"], [1, 3])


def test_a_study_without_labels_says_how_to_get_them():
    with pytest.raises(fc.InputError, match="labels=True"):
        run(labels=False, grid={"users": [2]}).labels()


def test_the_examples_learned_policy_beats_max_snr_on_unseen_networks(capsys):
    example = Path(__file__).parents[2] / "examples" / "learn_from_labels.py"
    runpy.run_path(str(example))["main"](200)
    lines = [line.split() for line in capsys.readouterr().out.split("\n\n")[1].splitlines()[2:]]
    share = {line[0]: float(line[-3].removesuffix("%")) for line in lines}
    assert share["max-snr"] < share["learned"] < share["optimal"] == 100
