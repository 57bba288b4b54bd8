"""Whatever a release stored opens whole, and its proof passes."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import faircell as fc
from faircell.io.stored import kinds
from tests.release import samples

FOLDERS = sorted(Path(__file__).parent.glob("version_*"))
VALUES = {folder: json.loads((folder / "values.json").read_text()) for folder in FOLDERS}
NEW_PROOFS = {
    "beams",
    "beam-rates",
    "priced",
}  # of version 3, which has no samples until it is released
STORED = [path for f in FOLDERS for path in sorted(f.glob("*.*")) if path.stem in VALUES[f]]
VERSION_1, VERSION_2 = FOLDERS[:2]


def losses(stored, opened, place=""):
    """Where `opened` lacks or changes something that is in `stored`."""
    if isinstance(stored, dict) and isinstance(opened, dict):
        for key, value in stored.items():
            yield from losses(value, opened.get(key, "gone"), f"{place}/{key}")
    elif isinstance(stored, list) and isinstance(opened, list) and len(stored) == len(opened):
        for pair in zip(stored, opened, strict=True):
            yield from losses(*pair, place)
    elif stored != opened:
        yield f"{place} was {stored!r}, and is {opened!r}"


def opened(path):
    return fc.read(path) if "network" in path.stem else fc.read_result(path)


def check_whole(name, answer, stored):
    assert list(losses(stored, samples.fields(answer))) == []
    assert repr(answer)
    inside = getattr(answer, "results", [getattr(answer, "one_slot", None)])
    for part in [answer, *(inside.values() if isinstance(inside, dict) else inside)]:
        if hasattr(part, "certificate"):
            assert fc.verify(samples.network_of(name), part).upper_bound is not None


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_file_opens_whole_and_can_be_stored_again(path, tmp_path):
    check_whole(path.stem, opened(path), VALUES[path.parent][path.stem])
    fc.write(opened(path), tmp_path / path.name)
    check_whole(path.stem, opened(tmp_path / path.name), VALUES[path.parent][path.stem])


def test_the_samples_hold_every_released_kind_of_answer_and_proof():
    documents = [json.loads(path.read_text()) for path in STORED if path.suffix == ".json"]
    assert {document["format"] for document in documents} == set(kinds.FORMATS)
    proofs = [document["certificate"] for document in documents if "certificate" in document]
    assert {proof["kind"] for proof in proofs} == kinds.CERTIFICATES.keys() - NEW_PROOFS


@pytest.mark.parametrize("name", ["offsets", "schedule"])
def test_an_answer_that_no_call_makes_has_every_field_of_its_file(name):
    path = VERSION_2 / f"{name}.json"
    keys = {key for key in json.loads(path.read_text()) if not key.startswith("one_slot_")}
    assert keys - {"format", "version"} <= vars(fc.read_result(path)).keys()
    assert len(fc.read_result(path).to_frame())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_pickled_networks_and_results_open_whole_and_work(folder):
    pickled = pickle.loads((folder / "answers.pickle").read_bytes())
    for name, value in pickled.items():
        check_whole(name, value, VALUES[folder][name])
    again = fc.solve(samples.plain_network(), start=pickled["result"])
    assert again.objective == pytest.approx(pickled["result"].objective)


@pytest.mark.parametrize(
    ("folder", "rows"),
    [(VERSION_1 / "hetnet_study", 18), (VERSION_1 / "listed_study", 6), (VERSION_2 / "study", 9)],
)
def test_a_stored_study_opens_whole(folder, rows):
    study = fc.read_study(folder)
    assert study.complete
    assert len(study.to_frame()) == rows
    assert set(study.summary()["method"]) == set(study.methods)


def test_the_labels_of_a_stored_study_reach_its_optima():
    study = fc.read_study(VERSION_1 / "hetnet_study")
    labels, rows = study.labels(snr_db=20), study.to_frame()
    optima = rows[(rows["method"] == "optimal") & (rows["snr_db"] == 20)]["objective"]
    reached = [
        fc.evaluate(fc.Network(gain, budget=budget, noise=noise), association, power).objective
        for gain, budget, noise, association, power in zip(
            *(labels[name] for name in ("gain", "budget", "noise", "association", "power")),
            strict=True,
        )
    ]
    assert reached == pytest.approx(list(optima), rel=1e-9)


def test_a_stored_file_of_labels_holds_its_networks_and_their_optima():
    labels, networks = np.load(VERSION_2 / "labels.npz"), fc.read_many(VERSION_2 / "labels.npz")
    scores = fc.evaluate(networks, power=labels["power"], utility="sum-rate")
    assert scores.objective == pytest.approx(labels["optimum"])
    assert fc.read_study(VERSION_2 / "study").labels()["power"].tolist() == labels["power"].tolist()
