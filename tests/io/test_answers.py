"""Every kind of answer is stored whole, by its dataclass's fields."""

import dataclasses
import json
import math
from typing import Any

import numpy as np
import pandas as pd
import pytest
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat

import faircell as fc
from faircell.answer import Answer
from faircell.io.stored import kinds
from tests.release import samples

ANSWERS = samples.samples() | {"network": samples.plain_network()}
KINDS = ["result", "comparison", "curve", "explanation", "frame", "surveyed_plan"]
WHOLE = ["json", "npz", "mat"]


def assert_same(found, expected):
    if dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same([*found.items()], [*expected.items()])
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif sparse.issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def reread(answer, path):
    fc.write(answer, path)
    return fc.read_result(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", WHOLE)
@pytest.mark.parametrize("kind", [*KINDS, "bound"])
def test_every_answer_comes_back_exactly(kind, suffix, tmp_path):
    assert_same(reread(ANSWERS[kind], tmp_path / f"a.{suffix}"), ANSWERS[kind])


def test_every_class_of_answer_has_a_format():
    classes = [Answer]
    for cls in classes:
        classes += cls.__subclasses__()
    ours = [cls for cls in classes if cls.__module__.startswith("faircell.")]
    names = [kinds.row_of(cls)[0] for cls in ours if dataclasses.is_dataclass(cls)]
    assert len(names) >= len(KINDS)
    assert set(names) <= set(kinds.FORMATS)


@pytest.mark.parametrize("kind", KINDS)
def test_every_answers_table_is_its_frame(kind, tmp_path):
    fc.write(ANSWERS[kind], tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), ANSWERS[kind].to_frame())


def test_the_proofs_inside_a_stored_comparison_still_verify(tmp_path):
    best = reread(ANSWERS["comparison"], tmp_path / "a.mat").results["optimal"]
    assert fc.verify(ANSWERS["network"], best).gap <= 1e-4


def test_matlab_counts_every_index_from_one(tmp_path):
    plan = ANSWERS["surveyed_plan"]
    fc.write(plan, tmp_path / "a.mat")
    variables = loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert set(variables["order"] - plan.order) == {1}
    assert set(variables["after_association"] - plan.after.association) == {1}


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("frame", {"version": 99}, "Upgrade faircell"),
        ("frame", {"entry_pattern": [0]}, "must be a list of 1"),
        ("frame", {"slots": 1.5}, "whole numbers"),
        ("curve", {"results_0_sinr": None}, '"results_0_sinr" is missing'),
        ("curve", {"results": 10**12}, "is missing"),
        ("comparison", {"results": []}, "at least one"),
    ],
)
def test_an_edited_answer_gets_a_clear_error(kind, change, message, tmp_path):
    path = tmp_path / "a.json"
    fc.write(ANSWERS[kind], path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(fc.InputError, match=message):
        fc.read_result(path)


@dataclasses.dataclass(frozen=True)
class Prices:
    bound: float
    prices: NDArray[np.float64]


@dataclasses.dataclass(frozen=True, repr=False)
class Turns(Answer):
    airtime: Any
    power: NDArray[np.float64]
    rate: NDArray[np.float64]
    steps_db: tuple[float, ...]
    muting: bool
    objective: float
    certificate: Prices | None
    added_later: int = 7


@pytest.mark.parametrize("suffix", WHOLE)
def test_a_new_kind_of_answer_and_of_certificate_needs_only_a_row(suffix, tmp_path, monkeypatch):
    for cls, table, matrices in [(Turns, kinds.FORMATS, "power"), (Prices, kinds.CERTIFICATES, "")]:
        name = cls.__name__
        monkeypatch.setattr(cls, "__module__", "faircell.answer")
        monkeypatch.setattr(f"faircell.answer.{name}", cls, raising=False)
        monkeypatch.setitem(table, name, kinds.Kind(f"answer:{name}", matrices=matrices))
    turns = Turns(
        sparse.csr_array([[0, 0.5], [0.25, 0]]),
        np.array([[1.0], [0.0]]),
        np.array([np.nan, 1 / 3]),
        (0.0, -5.0),
        True,
        -math.inf,
        Prices(math.inf, np.ones(3)),
    )
    assert_same(reread(turns, tmp_path / f"a.{suffix}"), turns)
