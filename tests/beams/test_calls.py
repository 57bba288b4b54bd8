import json
import pickle

import numpy as np
import pytest
from scipy.io import savemat

import faircell as fc
from faircell.cli.main import main
from tests.beams.networks import awkward, sinr_of

NETWORK = awkward("plain", 1, (2, 3, 4))
STACK = np.random.default_rng(0).normal(size=(5, 2, 3, 4, 2)) @ (1, 1j)


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_networks_and_answers_come_back_whole(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    for network in (NETWORK, fc.Network.from_channels([[1j]], budget=1, noise=1)):
        fc.write(network, path)
        for back in (fc.read(path), pickle.loads(pickle.dumps(network))):
            assert np.array_equal(back.channel, network.channel)
            assert np.array_equal(back.antenna_budgets, network.antenna_budgets)
        for options in ({}, {"utility": "sum-rate", "gap": 0.1}, {"method": "wmmse"}):
            fc.write(result := fc.solve(network, **options), path)
            assert np.array_equal(fc.read_result(path).beam, result.beam)
            assert fc.verify(network, fc.read_result(path)).upper_bound == result.upper_bound


def test_an_antenna_axis_is_read_by_name_or_asked_for(tmp_path):
    powers = {"budget": 1, "noise": 1}
    np.save(tmp_path / "h.npy", STACK[0].T)
    savemat(tmp_path / "h.mat", {"H": STACK[0, 0]})
    np.savez(tmp_path / "h.npz", channel=STACK, **powers)
    with pytest.raises(fc.InputError, match="--axes station,user,antenna"):
        fc.read(tmp_path / "h.npy", **powers)
    assert np.array_equal(
        fc.read(tmp_path / "h.npy", axes="antenna,user,station", **powers).channel, STACK[0]
    )
    assert np.array_equal(
        fc.read(tmp_path / "h.mat", axes="user,antenna", **powers).channel, STACK[0, :1]
    )
    assert np.array_equal([each.channel for each in fc.read_many(tmp_path / "h.npz")], STACK)
    with pytest.raises(fc.InputError, match="each axis once"):
        fc.read(tmp_path / "h.npy", axes="user,antenna", **powers)


def test_own_beams_are_scored_alone_and_in_stacks():
    association, beam = np.array([0, 1, 1]), STACK[:, 0] / 10
    rules = {"budget": 1, "noise": 0.1, "antenna_budgets": np.eye(4)}
    networks = [fc.Network.from_channels(each, **rules) for each in STACK]
    expected = np.array([sinr_of(n, association, w) for n, w in zip(networks, beam, strict=True)])
    assert fc.evaluate(STACK, association, beam=beam, **rules).sinr == pytest.approx(expected)
    assert fc.evaluate(networks, association, beam=beam).sinr == pytest.approx(expected)
    assert fc.evaluate(networks[0], association, beam=beam).sinr[0] == pytest.approx(expected[0])
    one = fc.evaluate(networks[0], association, beam=beam[0], utility="sum-rate")
    assert fc.verify(networks[0], one).objective == pytest.approx(np.log2(1 + expected[0]).sum())
    assert fc.evaluate(STACK[:, :1], beam=beam, **rules).sinr.shape == (5, 3)
    beam[3, 0, 2] = 0.8
    with pytest.raises(fc.InputError, match=r"Case 3: Station 0 uses 1\.28 times antenna budget 2"):
        fc.evaluate(STACK, association, beam=beam, **rules | {"antenna_budgets": 2 * np.eye(4)})


def matched(network):
    association = network.gain.argmax(axis=0)
    beam = network.channel[association, np.arange(network.num_users)].conj()
    return {"association": association, "beam": beam / np.linalg.norm(beam)}


def test_a_study_compares_own_beams_and_keeps_labels(tmp_path):
    options = {"parameters": {"macros": 1, "users": 4, "antennas": 2}, "draws": 3, "labels": True}
    study = fc.study("hetnet", methods=["optimal", "rzf", matched], workers=1, **options)
    rows, labels = study.to_frame(), study.labels()
    assert rows["error"].isna().all()
    assert (rows["share_of_optimum"] <= 1 + 1e-4).all()
    rules = {name: labels[name] for name in ("budget", "noise")}
    again = fc.evaluate(labels["channel"], labels["association"], beam=labels["beam"], **rules)
    assert again.objective == pytest.approx(labels["optimum"])
    solved = fc.solve_many(labels["channel"], **rules)
    assert [each.objective for each in solved] == labels["optimum"].tolist()


def test_the_commands_generate_solve_compare_and_verify(empty_folder, capsys):
    for command in (
        "generate --macros 1 --users 5 --antennas 2 --draws 2 -o many.npz",
        "solve many.npz --case 1 -o x.json -o x.csv --report x.html",
        "verify many.npz x.json --case 1",
        "compare many.npz --case 0 --report y.html",
        "solve many.npz --case 0 --target=-20dB --report y.html",
        "solve many.npz --case 0 --uplink --user-budget 1 --station-noise 1 --report y.html",
        "inspect many.npz --case 0",
    ):
        assert main(command.split()) == 0, command
    assert "Of 2 antennas" in capsys.readouterr().out
    assert "beam_1_imag" in (empty_folder / "x.csv").read_text()
    assert main(["solve", "many.npz", "--case=1", "--json"]) == 0
    assert np.shape(json.loads(capsys.readouterr().out)["beam"]["imag"]) == (5, 2)


def test_each_antenna_of_a_hetnet_has_the_plain_gain_on_average():
    plain, few, many = (fc.scenarios.hetnet(macros=1, antennas=n) for n in (None, 2, 400))
    assert many.gain / 400 == pytest.approx(plain.gain, rel=0.25)
    assert np.array_equal(many.channel[..., :2], few.channel)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.Network.from_channels(STACK, budget=1, noise=1), "must be .station, user, ant"),
        (
            lambda: fc.Network.from_channels([[1, np.nan]], budget=1, noise=1),
            r"\[0, 0, 1\] is .nan",
        ),
        (lambda: fc.Network.from_channels([[1, 1]], noise=1), "something must limit power"),
        (lambda: fc.Network.from_channels([[1, 1]], noise=1, antenna_budgets=[1, 0]), "antenna 1"),
        (lambda: NETWORK.replace(antenna_budgets=np.eye(3)), "with 4 columns"),
        (lambda: NETWORK.replace(gain=NETWORK.gain * 2), "gain follows from channel"),
        (
            lambda: fc.solve(NETWORK.replace(channel=NETWORK.channel * [[1], [0], [1]])),
            r"user\(s\) 1",
        ),
        (lambda: fc.solve(NETWORK.replace(noise=1e-20)), "Check the units"),
        (lambda: fc.solve(NETWORK.replace(max_users=2)), "max_users cannot be honoured"),
        (lambda: fc.solve(NETWORK, "hungarian"), "not for antennas"),
        (lambda: fc.solve(NETWORK, utility="proportional-fair"), "max-min or sum-rate"),
        (lambda: fc.solve(NETWORK, outage=0.4), "has antennas"),
        (lambda: fc.share_time(NETWORK), "has antennas"),
        (lambda: fc.assess(NETWORK), "has antennas"),
        (lambda: fc.upper_bound(NETWORK), "has antennas"),
        (lambda: fc.explain(NETWORK, fc.solve(NETWORK)), "has antennas"),
        (lambda: fc.solve_uplink(NETWORK, station_noise=1, user_budget=1), "no antenna_budgets"),
        (lambda: fc.evaluate(NETWORK, [0, 0, 0], [0.1] * 3), "give finite beams"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()


def test_channels_take_their_powers_in_dbm_too():
    network = fc.Network.from_channels([[1e-5j, 1e-6]], budget_dbm=30, noise_dbm=-90)
    assert (network.budget[0], network.noise[0]) == pytest.approx((1, 1e-12), rel=1e-12, abs=0)
    with pytest.raises(fc.InputError, match="or else budget_dbm and noise_dbm"):
        fc.Network.from_channels([[1j]], budget=1, noise_dbm=-90)
