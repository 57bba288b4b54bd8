"""`solve_many` on an array gives the bits of single calls, whatever way a case takes."""

import numpy as np
import pytest

import faircell as fc

RANDOM = np.random.default_rng(0)
GAIN = 10 ** RANDOM.uniform(-2, 2, (40, 5, 9))
GAIN[3] *= 1e12  # too loud for the tree's arithmetic
GAIN[4, 1:] = GAIN[4, 0]  # twin stations
GAIN[5, 2], GAIN[6, 1, 3] = 0, -0.0
LINKS = RANDOM.exponential(size=(40, 11, 11))
LINKS[2] *= np.kron(np.eye(4), np.ones((3, 3)))[:11, :11]  # blocks that do not interfere
FIELDS = ("association", "power", "sinr", "objective", "upper_bound", "gap", "status", "rate")


def agree(stack, method="optimal", links=False, options=None, **rules):
    options = {"time_limit": None} | (options or {})
    many = fc.solve_many(stack, method, links=links, workers=2, **rules, **options)
    make = (
        fc.Network.from_channels
        if stack.ndim == 4
        else fc.Network.from_links
        if links
        else fc.Network
    )
    assert len(many) == len(stack) == len(many.to_frame())
    for case, (gain, kept) in enumerate(zip(stack, many, strict=True)):
        own = {
            name: x[case] if np.shape(x)[:1] == (len(stack),) else x for name, x in rules.items()
        }
        network = make(gain, **own)
        single = fc.solve(network, method, **options)
        for name in FIELDS + ("beam",) * (stack.ndim == 4):
            np.testing.assert_array_equal(getattr(many, name)[case], getattr(single, name), name)
            np.testing.assert_array_equal(getattr(kept, name), getattr(single, name), name)
        fc.verify(network, kept)
    return many


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"budget": RANDOM.uniform(1, 9, (40, 5)), "noise": RANDOM.uniform(1, 2, (40, 9))},
        {"weights": RANDOM.uniform(1, 9, (40, 9))},
        {"allowed": np.arange(45).reshape(5, 9) % 4 > 0, "signal_gain": 8 * GAIN},
        {"max_users": 2},
        {"options": {"gap": 0.3}},
        {"options": {"gap": 1e-8}},
    ],
)
def test_max_min(rules):
    agree(GAIN, **{"budget": 2, "noise": 0.3} | rules)


@pytest.mark.parametrize(
    ("method", "options"),
    [("wmmse", {}), ("wmmse", {"steps": 30}), ("fp", {}), ("water-filling", {}), ("optimal", {})],
)
def test_fixed_links(method, options):
    rules = {"budget": RANDOM.uniform(1, 9, (40, 11)), "weights": np.linspace(1, 2, 11)}
    agree(LINKS, method, True, options, noise=0.7, **rules)


def test_the_other_methods_and_beams_give_arrays_too():
    agree(GAIN[:4], "dlsuma", budget=1, noise=1)
    agree(LINKS[:4, :5, :5], links=True, options={"utility": "sum-rate"}, budget=1, noise=1)
    agree(RANDOM.normal(size=(4, 2, 3, 2, 2)) @ (1, 1j), budget=1, noise=1)


def test_it_is_a_sequence_that_outlives_its_array():
    gain = np.tile(GAIN[10:], (200, 1, 1))
    many = fc.solve_many(gain, budget=1, noise=1, workers=2)
    gain[:] = 1
    np.testing.assert_array_equal(many.power, np.tile(many.power[:30], (200, 1)))
    assert [each.objective for each in (many[-1], *many[5:7])] == [*many.objective[[-1, 5, 6]]]
    assert repr(many) == "Results of 6,000 networks: 6,000 optimal"
    with pytest.raises(IndexError):
        many[6000]


@pytest.mark.parametrize("value", [np.nan, -1, np.inf, 1e60])
@pytest.mark.parametrize(("method", "links"), [("optimal", False), ("wmmse", True)])
def test_a_bad_case_is_named(method, links, value):
    gain = LINKS.copy()
    gain[17, 1, 2] = value
    with pytest.raises(fc.InputError, match="Network 17"):
        fc.solve_many(gain, method, links=links, budget=1, noise=1)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (
            "hetnet",
            {"parameters": {"macros": 2}, "grid": {"users": [5, 9]}, "methods": ["optimal"]},
        ),
        ("interference-channel", {"methods": ["optimal", "wmmse"], "utility": "sum-rate"}),
    ],
)
def test_a_study_gives_the_rows_of_single_calls(source, settings):
    settings = settings | {"draws": 60, "labels": True, "per_user": True, "workers": 1}
    looped = fc.study(source, **settings)
    single = fc.study(source, **settings, metrics={"one": lambda network, answer: 1})
    for rows in ("draws", "users"):
        ours = looped.to_frame(rows).drop(columns="seconds", errors="ignore")
        assert ours.equals(single.to_frame(rows)[ours.columns])
    point = {"users": 9} if "grid" in settings else {}
    for name, array in single.labels(**point).items():
        np.testing.assert_array_equal(looped.labels(**point)[name], array)
