import json

import numpy as np
import pyarrow.parquet as pq
import pytest

import faircell as fc
from tests.release import samples

PLAIN, RULED = samples.plain_network(), samples.ruled_network()


def labelled(source, **options):
    return fc.study(source, methods=["max-snr", "optimal"], labels=True, workers=1, **options)


def read_back(study, path):
    """The file's networks, on each of which its label must be optimal, with the stated value."""
    study.write_labels(path)
    labels, networks = np.load(path), fc.read_many(path)
    for case, network in enumerate(networks):
        reached = fc.evaluate(network, labels["association"][case], labels["power"][case])
        assert reached.objective == pytest.approx(labels["optimum"][case], rel=1e-9)
        assert fc.solve(network).objective == pytest.approx(reached.objective, rel=2e-4)
    return networks


def without_rules(folder):
    """Leave the rows as the first release stored them."""
    for part in folder.glob("part-*"):
        pq.write_table(pq.read_table(part).drop_columns(["_layout", "_fields"]), part)
    return fc.read_study(folder)


@pytest.mark.parametrize("cases", [1, 2, 3, 4])
@pytest.mark.parametrize("sparse", [False, True])
def test_every_field_comes_back_from_a_label_file(tmp_path, cases, sparse):
    networks = [
        samples.ruled_network(sparse).replace(
            weights=[1, 2, 1 + case, 0.5],
            max_users=[3, 2 + case],
            station_names=["n" * (case + 1), "süd"],
        )
        for case in range(cases)
    ]
    back = read_back(labelled(networks, output=tmp_path / "rows"), tmp_path / "labels.npz")
    assert json.dumps(samples.fields(back)) == json.dumps(samples.fields(networks))
    assert samples.fields(fc.read(tmp_path / "labels.npz", case=0)) == samples.fields(networks[0])


def test_networks_with_and_without_a_rule_share_a_file(tmp_path):
    networks = [PLAIN, RULED.replace(signal_gain=None), PLAIN]
    assert len(read_back(labelled(networks), tmp_path / "labels.npz")) == 3
    with pytest.raises(fc.InputError, match="Only some of the labels have signal_gain"):
        labelled([PLAIN, RULED]).labels()


@pytest.mark.parametrize("draws", [1, 2])
@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("where", ["grid", "parameters"])
def test_a_studys_own_max_users_reaches_its_labels(tmp_path, draws, is_old, where):
    options = {"parameters": {"macros": 1, "picos_per_macro": 1, "users": 6}, "grid": {}}
    options[where]["max_users"] = [3, 5] if where == "grid" else 3
    study = labelled("hetnet", **options, draws=draws, output=tmp_path / "rows")
    networks = read_back(without_rules(study.folder) if is_old else study, tmp_path / "labels.npz")
    expected = [[3, 3]] * draws + [[5, 5]] * draws * (where == "grid")
    assert [network.max_users.tolist() for network in networks] == expected
    if where == "grid" and draws == 2:
        assert study.labels()["max_users"].tolist() == [3, 3, 5, 5]


def test_a_parameter_named_like_a_field_does_not_replace_it(tmp_path):
    def scenario(seed, weights):
        return PLAIN.replace(weights=[weights, 1, 1, 1])

    study = labelled(scenario, grid={"weights": [2, 3]}, draws=2)
    read_back(study, tmp_path / "labels.npz")
    assert study.labels()["grid_weights"].tolist() == [2, 2, 3, 3]


def test_labels_that_were_stored_without_rules_open_with_a_notice(tmp_path):
    labelled([RULED], output=tmp_path)
    with pytest.warns(fc.Notice, match="without rules"):
        assert without_rules(tmp_path).labels()["gain"].shape == (1, 2, 4)
