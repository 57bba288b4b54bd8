"""A released study opens and resumes, however far faircell has grown since."""

import copy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.studies import fingerprints, results, settings, storage, tasks
from tests.release import samples

RELEASE = Path(__file__).parent / "version_1"
HETNET = {"parameters": {"macros": 1, "users": 4}, "grid": {"snr_db": [0, 20]}, "draws": 3}
STUDIES = {
    "hetnet_study": ("hetnet", {**HETNET, "labels": True}),
    "listed_study": ([samples.plain_network(), samples.ruled_network()], {}),
}
COMMAND = "study hetnet --set macros=1 --set users=4 --grid snr_db=0,20 --draws 3 --labels l.npz"
DEFAULT_FOLDER = "hetnet-558ff8dc"  # where the release put that command's rows


@pytest.fixture(autouse=True)
def later_faircell(monkeypatch):
    """A higher version, with one more column, setting and optional field of a network."""
    monkeypatch.setattr(settings, "__version__", "9.9.9")
    for module in (results, storage):
        monkeypatch.setattr(module, "COLUMNS", (*tasks.COLUMNS, "later_column"))
    run = tasks.StudyTasks.run

    def with_column(*arguments):
        return [[row | {"later_column": 1.0} for row in rows] for rows in run(*arguments)]

    monkeypatch.setattr(tasks.StudyTasks, "run", with_column)
    monkeypatch.setitem(fingerprints.DEFAULTS, "later_setting", "usual")
    field = copy.copy(fc.Network.__dataclass_fields__["weights"])
    field.name = "later_field"
    monkeypatch.setitem(fc.Network.__dataclass_fields__, field.name, field)
    monkeypatch.setattr(fc.Network, field.name, None, raising=False)


def first_draw_of(name, folder):
    """The released study, as if it had been killed after its first draw."""
    shutil.copytree(RELEASE / name, folder)
    (part,) = folder.glob("part-*")
    table = pq.read_table(part)
    pq.write_table(table.filter(table["draw"].to_numpy() == 0), part)
    return folder


@pytest.mark.parametrize(
    "folder", [*(RELEASE / name for name in STUDIES), RELEASE.parents[1] / "studies" / "version1"]
)
def test_a_new_column_is_empty_in_released_rows(folder):
    study = fc.read_study(folder)
    assert study.complete
    assert study.to_frame()["later_column"].dtype == float
    assert study.to_frame()["later_column"].isna().all()
    assert study.summary()["draws"].sum() == len(pd.read_parquet(folder))


@pytest.mark.parametrize("name", STUDIES)
def test_a_partly_finished_study_resumes_and_does_only_the_rest(name, tmp_path):
    source, options = STUDIES[name]
    folder = first_draw_of(name, tmp_path / "rows")
    assert not fc.read_study(folder).complete
    fc.study(source, **options, output=folder, workers=1)
    rows, released = fc.read_study(folder).to_frame(), fc.read_study(RELEASE / name).to_frame()
    assert (rows["later_column"].isna() == (rows["draw"] == 0)).all()
    same = ["draw", "seed", "method", "objective"]
    pd.testing.assert_frame_equal(rows[same], released[same], rtol=2e-4)
    assert len(pd.read_parquet(folder)) == len(released)


def test_the_command_finds_the_folder_that_the_release_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = first_draw_of("hetnet_study", tmp_path / DEFAULT_FOLDER)
    assert main([*COMMAND.split(), "--workers", "1"]) == 0
    assert list(tmp_path.glob("hetnet-*")) == [folder]
    assert fc.read_study(folder).complete
    labels = np.load("l.npz")
    reached = [
        fc.evaluate(network, labels["association"][case], labels["power"][case]).objective
        for case, network in enumerate(fc.read_many("l.npz"))
    ]
    assert reached == pytest.approx(labels["optimum"])
    assert len(reached) == 6


def test_a_setting_or_field_that_is_set_makes_it_another_study(tmp_path):
    folder = first_draw_of("listed_study", tmp_path / "rows")
    networks = [samples.plain_network(), samples.ruled_network()]
    given = settings.gather(networks, {"later_setting": "unusual"})
    with pytest.raises(fc.InputError, match="later_setting"):
        storage.open_store(settings.make_plan(given)[1], folder).__enter__()
    with pytest.raises(fc.InputError, match="seed was 0"):
        fc.study(networks, seed=1, output=folder)
    vars(networks[0])["later_field"] = np.ones(2)
    with pytest.raises(fc.InputError, match="networks were different"):
        fc.study(networks, output=folder)
