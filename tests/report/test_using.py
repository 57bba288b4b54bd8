"""What readers do with a page in Chromium: print it, select, search, and take the changes away."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import faircell as fc
from faircell.cli.main import main
from tests.report.reading import column, middle_of_map, printed


@pytest.fixture(scope="module")
def moves(network):
    """An offset for each of 48 stations."""
    found, stations = fc.plan(network, max_changes=2, held_out=False), np.arange(48)
    return dataclasses.replace(
        found,
        after=fc.assess(network, {name: {"offset_db": 3} for name in network.station_names}),
        order=stations,
        running_gain=stations / 100,
        running_coverage=np.ones(48),
    )


@pytest.fixture(scope="module")
def stacked():
    """Three stations at the centre, of which the last has most users and is the bottleneck."""
    network = fc.Network(
        [[0, 0, 0, 0], [900, 0, 0, 0], [0, 2, 2, 2]],
        budget=1,
        noise=1,
        station_names=["idle", "quiet", "busy"],
        user_names=["a", "b", "c", "d"],
        station_xy=np.zeros((3, 2)),
        user_xy=[[-100, -40], [100, 40], [-100, 40], [100, -40]],
    )
    return fc.solve(network), network


def test_settings_print_whole_and_any_other_cut_is_stated(show, network, moves):
    tab = show(moves, network)
    tab.get_by_label("Search changes").fill("macro-3")
    sheets = printed(tab)
    lines = [line for sheet in sheets for line in sheet]
    changes = lines[lines.index("The changes, in the order to make them") : lines.index("Map")]
    assert {line.split()[0] for line in changes if " +3 " in line} == set(network.station_names)
    assert sum("Offset (dB)" in line for line in changes) > 1  # headings repeat on each sheet
    assert sum(line.startswith("Only 30 of the") for line in lines) == 2
    assert {"Only 30 of the 75 rows are printed. The page itself has them all."} < {*lines}
    assert not {sheet[-1] for sheet in sheets} & set(tab.locator("h2").all_text_contents())
    assert column(tab, 1, "changes") == ["macro-3"]
    tab.emulate_media(media="print")
    ramp = "getComputedStyle(document.querySelector('.ramp'))"
    assert tab.evaluate(f"{ramp}.printColorAdjust") == "exact"


def test_a_wide_table_prints_its_last_column_and_settings_are_no_json(show, study):
    tab = show(study)
    row = " ".join(
        filter(None, tab.locator("#rows tbody tr").first.locator("td").all_inner_texts())
    )
    assert any(row in sheet for sheet in printed(tab))
    assert not set('{["') & set(tab.locator("#settings dl").inner_text())


def test_a_loss_leads_the_page_and_leaves_nothing_to_download(show, network, moves):
    loss = {"held_out_gain": -0.033, "held_out_range": (-0.1, 0.02), "held_out_by": "areas"}
    unchanged = {
        "verdict": "change-nothing",
        "after": moves.before,
        "order": moves.order[:0],
    }
    tab = show(dataclasses.replace(moves, **loss, **unchanged), network)
    assert tab.locator("h1").inner_text().startswith("Change nothing")
    assert "lose 3.3%" in tab.locator("h1").inner_text()
    assert tab.locator("a[download]").count() == 0


def test_the_headline_says_what_to_do_and_what_it_brings(show, network, result):
    tab = show(result, network.replace(bandwidth_hz=1e7))
    strongest = fc.solve(network, "max-snr")
    moved = np.count_nonzero(result.association != strongest.association)
    rate, today = np.log2(1 + result.min_sinr), np.log2(1 + strongest.min_sinr)
    opening = tab.locator("h1").inner_text()
    assert opening.startswith(f"{rate / today - 1:.1%} more for the worst user: move {moved} users")
    assert f"{10 * rate:.3g} Mbit/s, against {10 * today:.3g}" in tab.locator("header").inner_text()
    terms = set(tab.locator("dt").all_text_contents())
    assert {"SINR", "Bottleneck share", "optimal", "max-snr", "full-power"} <= terms
    assert "Power (budget's unit)" in tab.locator("#users th").all_text_contents()


def test_a_tie_is_told_and_a_note_stands_once(show, stacked):
    result, network = stacked
    tab = show(fc.compare(network, methods=["optimal", "max-snr"]), network)
    assert "tied with" in tab.locator("h1").inner_text()
    tab = show(dataclasses.replace(result, notes=("Time ran out.",) * 2), network)
    assert tab.get_by_text("Time ran out.").count() == 1


def test_a_stack_answers_for_its_ringed_station_and_any_can_be_selected(show, stacked):
    tab = show(*stacked)
    canvas, tip = tab.locator("canvas"), tab.get_by_role("tooltip")
    canvas.hover(position=middle_of_map(tab))
    assert tip.locator("b").inner_text() == "Station busy"
    assert "quiet, idle" in tip.inner_text()
    canvas.click(position=middle_of_map(tab))
    assert column(tab, 1) == ["b", "c", "d"]
    tab.locator(".selection").get_by_role("button", name="quiet").click()
    assert (column(tab, 1), tab.locator(".details b").inner_text()) == (["a"], "Station quiet")
    tab.get_by_role("button", name="Show all").click()
    assert len(column(tab, 1)) == 4


def test_a_user_chosen_by_keyboard_stays_selected_and_is_zoomed_on(show, stacked):
    tab = show(*stacked)
    tab.locator("#users th button").last.focus()
    for key in ("Tab", "Tab", "Enter"):
        tab.keyboard.press(key)
    tab.locator("canvas").hover(position={"x": 300, "y": 200})
    assert tab.locator(".details b").inner_text() == "User b"
    for _ in range(3):
        tab.get_by_label("Zoom in").click()
    tab.keyboard.press("Escape")
    assert tab.locator(".details").is_hidden()
    tab.locator("canvas").hover(position=middle_of_map(tab))
    assert tab.locator(".tip b").inner_text() == "User b"


def test_search_is_by_name_with_exact_matches_first_and_survives_going_back(show):
    network = fc.Network(np.full((1, 120), 1e6), budget=1, noise=1, station_names=["mast"])
    tab = show(fc.solve(network, "max-snr"), network)
    assert column(tab, 3)[0].startswith("−20.")
    for _ in range(2):
        tab.locator("#users th").first.click()
    tab.get_by_label("Search users").fill("20")
    assert column(tab, 1) == ["20"]
    tab.get_by_label("Search users").fill("16")
    assert column(tab, 1) == ["16", "116"]
    tab.goto("about:blank")
    tab.go_back()
    tab.locator("#users output").get_by_text("1–2 of 2").wait_for(timeout=5000)
    assert tab.get_by_label("Search users").input_value() == "16"


def test_a_dot_on_a_dark_cell_has_a_light_rim(show):
    network = fc.Network([[1, 1e6, 1e3]], budget=1, noise=1)
    tab = show(fc.solve(network), network)
    picture = imread(io.BytesIO(tab.locator("canvas").screenshot()))
    row = picture[len(picture) // 2, 150:330, :3].mean(axis=1)  # through the first user's cell
    assert np.median(row) < 0.3
    assert row.max() > 0.9


def test_a_plans_map_has_each_floor_measure_and_stage(show, office, plan):
    tab, pictures = show(plan, office), set()
    for name in ("Rate", "SINR", "Level", "Before"):
        tab.locator("#map").get_by_role("button", name=name).click()
        pictures.add(tab.evaluate("document.querySelector('canvas').toDataURL()"))
    tab.get_by_label("Floor", exact=True).select_option("2")
    pictures.add(tab.evaluate("document.querySelector('canvas').toDataURL()"))
    assert len(pictures) == 5
    assert tab.locator("#map .cut").text_content() == "Shown: Before; floor 2, one of 2."
    station = next(n for n in plan.order if n < 8)
    tab.locator("#changes").get_by_text(office.station_names[station]).click()
    assert tab.get_by_label("Floor", exact=True).input_value() == "1"
    facts = f"Station {office.station_names[station]}Floor1Channel{plan.channel[station]}"
    assert tab.locator(".details").text_content().startswith(facts)
    assert set(column(tab, 3)) == {office.station_names[station]}


def test_the_changes_are_copied_and_downloaded_with_names_as_text(show, office, plan, tmp_path):
    names = tuple(f"=1+'é<{n}>" for n in range(office.num_stations))
    office = office.replace(station_names=names)
    before, after = (dataclasses.replace(a, station_names=names) for a in (plan.before, plan.after))
    plan = dataclasses.replace(plan, before=before, after=after)
    tab = show(plan, office, permissions=["clipboard-read", "clipboard-write"])
    for name in ("changes.csv", "changes.xlsx"):
        with tab.expect_download() as download:
            tab.get_by_text(f"Download {name}").click()
        download.value.save_as(tmp_path / name)
        np.testing.assert_allclose(fc.assess(office, tmp_path / name).rate, plan.after.rate)
    tab.get_by_role("button", name="Copy").click()
    tab.get_by_role("button", name="Copied").wait_for(timeout=5000)
    copied = io.StringIO(tab.evaluate("navigator.clipboard.readText()"))
    for rows in (pd.read_csv(copied, sep="\t"), pd.read_csv(tmp_path / "changes.csv")):
        assert list(rows["station"]) == [f"'{names[n]}" for n in plan.order]


@pytest.mark.parametrize(
    "fields", [{"user_xy": None}, {"user_floor": None, "station_names": None, "power_unit": None}]
)
def test_settings_that_serve_nobody_have_a_page(fields, show, office):
    office = office.replace(**fields)
    names = (office.station_names or range(18))[:16]
    tab = show(fc.assess(office, {name: {"on": False} for name in names}), office)
    assert set(column(tab, 1, "places")) == {"no station"}


@pytest.mark.parametrize(
    ("command", "words"), [("assess", "are covered"), ("plan", "to another channel")]
)
def test_without_a_file_the_made_up_survey_is_used(command, words, tmp_path):
    assert main([command, "--report", tmp_path / "page.html"]) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert words in page
    assert "ap-101" in page
