import base64
import dataclasses
import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from scipy.sparse import csr_array

import faircell as fc
from faircell import solving
from faircell.cli.main import main
from faircell.report.parts import bound_decibels


@pytest.fixture
def written(tmp_path):
    def write(subject, network=None):
        fc.write_report(subject, tmp_path / "page.html", network)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return write


def headline(page):
    text = html.unescape(" ".join(re.findall('<(?:h1|p class="lead")>(.*)</', page)))
    return text.replace("−", "-").replace("\xa0", " ")


def levels_in(text):
    return [float(level) for level in re.findall(r"(-?[\d.]+) dB", text)]


def test_the_page_leads_with_the_answer_the_gain_and_the_bound(network, result, written):
    text = headline(written(result, network))
    worst, gain = levels_in(text)
    assert "more than with the strongest station; no allocation can beat" in text
    assert worst == round(result.min_sinr_db, 2)
    assert gain == round(result.min_sinr_db - fc.solve(network, "max-snr").min_sinr_db, 2)
    left = float(re.search(r"beat that by more than ([\d.e-]+)%", text)[1]) / 100
    assert left == pytest.approx(max(result.gap, 1e-6), rel=0.01)
    rough = fc.solve(network, "dlsuma")
    bound = levels_in(headline(written(rough, network)))[-1]
    assert 0 <= bound - 10 * np.log10(rough.upper_bound) < 0.01


def test_a_bound_is_never_rounded_down():
    assert [bound_decibels(10 ** (level / 10))[:-3] for level in (1.001, -1.009)] == [
        "1.01",
        "−1.00",
    ]


UPLINK = {"user_budget": 1, "station_noise": 1}


@pytest.mark.parametrize(
    ("rules", "answer", "words"),
    [
        ({}, lambda net: fc.solve(net, "full-power"), "dB less than with the strongest"),
        ({}, lambda net: fc.solve(net, outage=0.2), "With 1 of 6 users left out"),
        ({}, lambda net: fc.solve_uplink(net, **UPLINK), "in the uplink; no allocation"),
        ({}, lambda net: fc.power_control(net, [0] * 6), "no powers for this association"),
        ({}, lambda net: fc.evaluate(net, range(6), [0] * 6), "an SINR of -∞ dB"),
        ({}, lambda net: fc.meet_targets(net, 0.01), "targets are all met"),
        ({}, lambda net: fc.meet_targets(net, 1e6), "targets are out of reach"),
        ({}, lambda net: fc.meet_targets(net, 1e6, outage=0.2), "nor proved out of reach"),
        ({}, lambda net: fc.outage_curve(net, outage=0.4), "With 2 of 6 users left out"),
        ({"weights": [2, 3, 4, 5, 6, 7]}, fc.solve, "SINR over its user's weight"),
        ({"max_users": 1, "user_xy": None}, fc.solve, "dB; no allocation can beat"),
        ({"max_users": [1, 0, 0, 0, 0, 0]}, fc.solve, "No allocation can serve every user"),
    ],
)
def test_each_kind_of_answer_is_told_as_what_it_is(rules, answer, words, awkward, written):
    network = awkward.replace(**rules)
    assert words in headline(written(answer(network), network))


def test_one_user_at_one_point_has_a_page(written):
    network = fc.Network([[10]], budget=1, noise=1, user_xy=[[0, 0]], station_xy=[[0, 0]])
    assert levels_in(headline(written(fc.solve(network), network)))[0] == 10


def test_a_result_without_its_network_has_a_page_without_a_map(result, written):
    page = written(result)
    assert 'id="users"' in page
    assert 'id="map"' not in page


def test_a_studys_headline_has_the_range_of_its_medians(study, written):
    medians = study.summary().query("method == 'optimal'")["median_db"]
    expected = (
        f"12 networks, “optimal” gives the worst user a median SINR of {medians.min():.2f} to"
    )
    assert expected in headline(written(study))


@pytest.mark.filterwarnings("error")
def test_charts_stay_well_formed_whatever_the_names_and_the_users_style(awkward, written):
    with rc_context({"text.usetex": True, "text.parse_math": False}):
        page = written(fc.solve(awkward), awkward)
    charts = re.findall(r'svg\+xml;base64,([^"]+)', page)
    texts = {text for svg in charts for text in ElementTree.XML(base64.b64decode(svg)).itertext()}
    assert {r"$\frac{a$_b^", "_hidden $5 and $6"} <= texts


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve --method dlsuma", "The worst user gets"),
        ("compare --time-limit 1", "The best of"),
    ],
)
def test_a_commands_page_holds_the_command_that_reproduces_it(command, words, tmp_path):
    assert main([*command.split(), "--report", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert words in headline(page)
    assert f"<pre>faircell {command} --report" in page


def test_bad_input_is_refused_and_writes_nothing(network, result, tmp_path):
    path = tmp_path / "page.html"
    with pytest.raises(fc.InputError, match="no report of a Network"):
        fc.write_report(network, path)
    with pytest.raises(fc.InputError, match="path second"):
        fc.write_report(result, network, path)
    with pytest.raises(fc.InputError, match="another network"):
        fc.write_report(result, path, network.replace(noise=2))
    with pytest.raises(fc.InputError, match="does not exist"):
        fc.write_report(result, tmp_path / "absent" / "page.html", network)
    assert not list(tmp_path.iterdir())


def test_a_sparse_network_with_rules_and_a_user_who_hears_nobody_has_a_page(written):
    gain = csr_array([[4.0, 3, 0, 1], [1, 2, 0, 2], [0, 0, 0, 0]])
    allowed = np.array([[1, 0, 1, 1], [1, 1, 1, 1], [1, 1, 1, 1]])
    network = fc.Network(gain, budget=1, noise=1, allowed=allowed, power_unit="W")
    assert "1 of 4 users left out" in headline(written(fc.solve(network, outage=0.25), network))
    covered = network.drop_uncovered()
    assert "in the uplink" in headline(written(fc.solve_uplink(covered, **UPLINK), covered))


def test_antenna_arrays_have_a_page(awkward, written):
    network = fc.massive_mimo(awkward, antennas=64, pilot_power=1, station_noise=1)
    result = fc.solve(network)
    assert levels_in(headline(written(result, network)))[0] == round(result.min_sinr_db, 2)


@pytest.mark.parametrize(
    ("methods", "words"), [(["hungarian"], "No method has"), (["hungarian", "dlsum"], "“dlsum”")]
)
def test_a_study_lists_its_failures(methods, words, written):
    crowded = fc.Network(np.ones((2, 3)), budget=1, noise=1)
    page = written(fc.study([crowded], methods=methods, workers=1))
    assert words in headline(page)
    assert 'id="failures"' in page


@pytest.mark.parametrize("with_network", [True, False])
@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda net: fc.explain(net, fc.solve(net), draws=3), "limited by"),
        (fc.upper_bound, "No allocation can beat"),
        (fc.compare, "The best of"),
    ],
)
def test_every_kind_of_answer_has_a_page(answer, words, with_network, awkward, written):
    page = written(answer(awkward), awkward if with_network else None)
    assert words in headline(page)
    assert "<script>alert" not in page


@pytest.mark.parametrize("command", ["solve", "compare", "share", "explain"])
def test_the_page_says_all_that_the_command_says(command, awkward, tmp_path, capsys):
    fc.write(awkward.replace(station_names=None, user_names=None), tmp_path / "net.npz")
    assert main([command, tmp_path / "net.npz", "--report", tmp_path / "page.html"]) == 0
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    page = page.replace("−", "-").replace("\xa0", " ")
    lines = capsys.readouterr().out.split("\n\n")[0].splitlines()
    said = [part for line in lines for part in re.split(r"[()]", line.split("  ", 1)[1])]
    assert len(lines) >= 4
    assert [part for part in said if part.strip() not in page] == []


def test_a_baseline_gets_a_time_limit_and_is_not_shown_unfinished(
    network, result, written, monkeypatch
):
    limits, solve = [], solving.solve

    def cut_short(*arguments, time_limit, **options):
        limits.append(time_limit)
        return dataclasses.replace(solve(*arguments, **options), stop_reason="time_limit")

    monkeypatch.setattr(solving, "solve", cut_short)
    page = written(dataclasses.replace(result, stop_reason="interrupted"), network)
    assert "strongest" not in headline(page)
    assert 0 < max(limits) <= 1


def test_a_studys_headline_names_the_methods_that_tie(written):
    methods = ["optimal", {"name": "again", "method": "optimal"}, "full-power"]
    study = fc.study(
        "hetnet", parameters={"macros": 1, "users": 5}, methods=methods, draws=3, workers=1
    )
    assert "more than “full-power”. It is tied with “again”." in headline(written(study))


def test_every_kind_of_result_opens_with_what_to_do(network, written):
    silenced = fc.solve(network, "wmmse", utility="sum-rate")
    for result, words in [
        (silenced, f"which leaves {np.count_nonzero(silenced.power == 0)} users silent."),
        (fc.solve_uplink(network, user_budget=1, station_noise=1), "the transmit power listed"),
        (fc.meet_targets(network, 1e-4), "Give each user the station and the power"),
        (fc.meet_targets(network, 1e4), "Next, lower the targets"),
    ]:
        text = headline(written(result, network))
        assert words in text and "every user to be on air at once" in text
        after_gain = re.sub(r"^[\d.]+% more sum rate than [^.]*\. ", "", text)
        assert after_gain.startswith("Give") == (result.status != "infeasible")


def test_the_commonest_trouble_counts_each_point_by_its_traffic(written):
    network = fc.Network([[0.1, 0.1, 0, 9]], budget=1, noise=1, weights=[1, 1, 6, 2])
    assert '"no station", at 60% of the points' in headline(written(fc.assess(network), network))
