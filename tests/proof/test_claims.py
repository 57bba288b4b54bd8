"""What a result says beside its numbers, and what `verify` says that it proved."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import faircell as fc
from faircell.cli.main import main
from tests.oracle import KINDS, brute_force, random_network

NETWORK = fc.Network(
    [[9.0, 4.0, 0.5, 2.0], [0.4, 3.0, 6.0, 1.0]],
    budget=1.0,
    noise=0.1,
    station_names=["north", "south"],
    user_names=list("abcd"),
)
CRAMPED = NETWORK.replace(max_users=1)


@pytest.fixture(scope="module")
def honest():
    """Answers by name. Those called `cramped` are for CRAMPED."""
    return {
        "optimal": fc.solve(NETWORK),
        "heuristic": fc.solve(NETWORK, "full-power"),
        "bare": fc.solve(NETWORK, certificate=False),
        "fixed": fc.power_control(NETWORK, [0, 0, 0, 0]),
        "uplink": fc.solve_uplink(NETWORK, user_budget=[1, 2, 1, 3], station_noise=0.1),
        "pooled": fc.solve_uplink(NETWORK, total_budget=7, station_noise=0.1),
        "met": fc.meet_targets(NETWORK, 0.1),
        "missed": fc.meet_targets(NETWORK, 50.0),
        "bare missed": fc.meet_targets(NETWORK, 50.0, certificate=False),
        "missed without some": fc.meet_targets(NETWORK, 1e4, outage=0.25),
        "outage": fc.solve(NETWORK, outage=0.25),
        "bound": fc.upper_bound(NETWORK),
        "cramped": fc.solve(CRAMPED),
        "cramped bare": fc.solve(CRAMPED, certificate=False),
    }


def verify(name, answer, **options):
    return fc.verify(CRAMPED if "cramped" in name else NETWORK, answer, **options)


CONTRADICTIONS = [
    ("bare", {"status": "infeasible", "upper_bound": 0.0}),
    ("bare", {"upper_bound": 0.1}),
    ("bare", {"status": "feasible", "upper_bound": math.nan}),
    ("bare missed", {"upper_bound": 1e-9}),
    ("cramped", {"status": "optimal"}),
    ("cramped", {"status": "feasible"}),
    ("cramped", {"status": "unknown"}),
    ("cramped bare", {"problem": "fixed-association"}),
    ("optimal", {"status": "unknown"}),
    ("optimal", {"status": "best"}),
    ("optimal", {"stop_reason": "tired"}),
    ("optimal", {"problem": "fixed-association"}),
    ("optimal", {"served": np.full(4, 0.5)}),
    ("optimal", {"stats": None}),
    ("fixed", {"problem": "joint"}),
    ("heuristic", {"status": "optimal", "stats": {"gap_limit": math.inf}}),
    ("heuristic", {"stats": {"gap_limit": -1}}),
    ("heuristic", {"stats": {"gap_limit": "small"}}),
    ("heuristic", {"stats": {"missing_db_at_least": 3.0}}),
    ("met", {"status": "unknown"}),
    ("met", {"stats": {"missing_db_at_most": 0.0}}),
    ("missed", {"status": "optimal"}),
    ("missed", {"status": "feasible"}),
    ("missed", {"status": "unknown"}),
    ("missed", {"stats": {"missing_db_at_least": 40.0}}),
    ("missed", {"stats": {"missing_db_at_least": 1.0}}),
    ("missed", {"stats": {"missing_db_at_most": 1.0}}),
    ("missed", {"stats": {"missing_db_at_most": math.nan}}),
    ("missed without some", {"status": "infeasible", "stats": {}}),
    ("missed without some", {"stats": {"missing_db_at_least": 1.0}}),
    ("optimal", {"user_budget": np.ones(4)}),
    ("optimal", {"total_budget": 1.0}),
    ("optimal", {"station_noise": np.ones(2)}),
    ("pooled", {"user_budget": np.full(4, 1e-3)}),
    ("uplink", {"station_power": np.ones(2)}),
    ("optimal", {"station_names": ("south", "north")}),
    ("optimal", {"user_names": tuple("abdc")}),
]


@pytest.mark.parametrize(("name", "changes"), CONTRADICTIONS, ids=str)
def test_a_result_that_contradicts_itself_is_rejected(honest, name, changes):
    verify(name, honest[name])
    with pytest.raises(fc.VerificationError):
        verify(name, replace(honest[name], **changes))


def test_names_that_the_network_lacks_need_only_be_as_many_as_its_users(honest):
    unnamed = NETWORK.replace(user_names=None, station_names=None)
    assert fc.verify(unnamed, honest["optimal"]).gap <= 1e-4
    with pytest.raises(fc.VerificationError, match="user_names"):
        fc.verify(unnamed, replace(honest["optimal"], user_names=("a",)))


def test_added_targets_cannot_pass_a_low_bound_off_as_the_networks():
    scaled = fc.solve(NETWORK.replace(weights=[10.0] * 4))
    forged = replace(scaled, target_sinr=np.full(4, 10.0))
    with pytest.raises(fc.VerificationError, match="status"):
        fc.verify(NETWORK, forged)
    proved = fc.verify(NETWORK, replace(forged, status="infeasible"))
    assert proved.upper_bound < brute_force(NETWORK)
    assert "the result's own targets (10, linear) in place of the weights" in str(proved)
    assert "not the network's own problem" in str(proved)


@pytest.mark.parametrize(
    ("name", "taken", "words"),
    [
        ("optimal", (), "in the downlink, within the network's budgets, with any association"),
        ("bound", (), "for all users"),
        ("fixed", ("association",), "with this association only"),
        ("uplink", ("user_budget", "station_noise"), "user_budget 1 to 3 and station_noise 0.1"),
        ("pooled", ("total_budget", "station_noise"), "in the uplink, with total_budget 7"),
        ("missed", ("target_sinr",), "targets (50, linear)"),
        ("outage", ("served",), "for the 3 users served of 4"),
        ("cramped", (), "Proved: no association keeps the rules"),
        ("bare", (), "Nothing about the optimum is proved"),
        ("cramped bare", (), "Nothing is proved"),
    ],
)
def test_the_verification_says_which_problem_was_proved(honest, name, taken, words):
    proved = verify(name, honest[name])
    assert proved.taken_from_result == taken
    assert words in str(proved)
    assert ("not the network's own" in str(proved)) == bool(taken)


def test_a_required_gap_needs_an_allocation_and_a_proof_for_the_networks_own_problem(honest):
    for name, answer in honest.items():
        if name in ("optimal", "heuristic"):
            gap = verify(name, answer).gap
            assert verify(name, answer, require_gap=gap).gap == gap
        else:
            gap = math.inf
        with pytest.raises(fc.VerificationError, match=r"gap of .* is not proved"):
            verify(name, answer, require_gap=0.999 * gap)


def test_a_problem_posed_as_a_network_of_its_own_can_meet_a_required_gap(honest):
    fewer = NETWORK.select_users(honest["outage"].served)
    assert fc.verify(fewer, fc.solve(fewer), require_gap=1e-4).gap <= 1e-4


@pytest.mark.parametrize("gap", [-0.1, math.nan, "1%", True])
def test_a_required_gap_must_be_a_share(honest, gap):
    with pytest.raises(fc.InputError, match="require_gap"):
        fc.verify(NETWORK, honest["optimal"], require_gap=gap)


def test_an_answer_that_holds_results_is_told_what_to_pass():
    for answer, part in [
        (fc.compare(NETWORK, methods=["max-snr"]), r"Comparison.*\.results\.values\(\)"),
        (fc.outage_curve(NETWORK, 0.25), r"OutageCurve.*\.results"),
    ]:
        with pytest.raises(fc.InputError, match=part):
            fc.verify(NETWORK, answer)


@pytest.mark.parametrize("rules", [(), ("weights", "allowed"), ("max_users", "signal_gain")])
@pytest.mark.parametrize("kind", KINDS)
def test_every_honest_result_verifies(kind, rules):
    for seed in range(2):
        network = random_network(seed, kind, rules)
        best = fc.solve(network)
        results = [best, *fc.compare(network).results.values()]
        for certificate in (True, False):
            results.append(fc.solve(network, outage=0.4, certificate=certificate))
            results += [
                fc.meet_targets(network, target, outage=outage, certificate=certificate)
                for target in np.clip(best.min_sinr * np.array([0.5, 1, 1.00001, 30]), 1e-12, 1e15)
                for outage in (0, 0.4)
            ]
        for result in results:
            proved = fc.verify(network, result)
            assert (proved.upper_bound is None) == (result.certificate is None)
        if best.status == "optimal":
            fc.verify(network, best, require_gap=1e-4)


@pytest.fixture
def command(honest, tmp_path, capsys):
    def run(name, *flags):
        fc.write(NETWORK, tmp_path / "network.json")
        fc.write(honest[name], tmp_path / "result.json")
        files = [str(tmp_path / "network.json"), str(tmp_path / "result.json")]
        return main(["verify", *files, *flags]), capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("name", "opening"),
    [
        ("optimal", "Verified to a gap of 0.01%."),
        ("bare", "Not proved."),
        ("bound", "Verified as a bound alone."),
        ("fixed", "Verified, for the result's own problem only."),
    ],
)
def test_the_command_opens_with_how_much_was_proved(command, name, opening):
    status, printed = command(name)
    assert (status, printed[: len(opening)]) == (0, opening)
    assert json.loads(command(name, "--json")[1])["proved"] == (name != "bare")


@pytest.mark.parametrize("name", ["optimal", "heuristic", "bare", "outage"])
def test_the_command_fails_without_the_required_gap(command, name):
    status, printed = command(name, "--require-gap", "1e-4", "--json")
    assert (status, json.loads(printed)["verified"]) == (name != "optimal", name == "optimal")
