"""The pages of surveys show where to go: floor plans, ranked places, and one figure for "after"."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

import faircell as fc
from faircell.cli.main import main
from faircell.planning.ranking import places
from faircell.report.pages.floor_plans import placed
from tests.report.reading import PHONE, column, downloaded, picture


@pytest.fixture(scope="module")
def holed(office):
    """Two corners of floor 2 hear nothing, and one end of floor 1 little. No station is placed."""
    x_m, y_m = office.user_xy.T
    holes = [(x_m < 12) & (y_m < 12), (x_m > 70) & (y_m > 33)]
    holes = [np.flatnonzero(hole & (office.user_floor == 2)) for hole in holes]
    gain = office.gain * np.where((x_m > 70) & (office.user_floor == 1), 1e-3, 1)
    gain[:, np.concatenate(holes)] = 0
    floors = {"user_floor": office.user_floor - 1, "floor_names": ("B1", "G")}
    return office.replace(gain=gain, station_xy=None, **floors), holes


@pytest.fixture
def image(tmp_path):
    """Twice as wide as it is high, and red in its top left quarter."""
    drawing = Image.new("RGB", (400, 200), "white")
    drawing.paste("red", (0, 0, 200, 100))
    drawing.save(tmp_path / "floor.png")
    return tmp_path / "floor.png"


def test_each_troubled_point_is_in_one_place_and_holes_lead(holed):
    network, holes = holed
    now = fc.assess(network, active=40)
    found = places(now)
    troubled = np.flatnonzero(np.any([*now.troubled_points().values()], axis=0))
    assert sorted(np.concatenate([place.points for place in found])) == list(troubled)
    assert [place.points.tolist() for place in found[:2]] == [hole.tolist() for hole in holes]
    rate = np.maximum(now.rate, now.unserved_rate)
    lacks = [
        (np.median(now.rate[own]) == 0, np.log(now.percentile(50) / rate[own]).clip(0).sum())
        for own, *_ in found[2:]
    ]
    assert lacks == sorted(lacks, reverse=True)


def test_a_click_on_a_place_shows_its_points_on_their_floor_and_layer(show, holed):
    network, holes = holed
    tab = show(fc.assess(network), network)
    tab.locator("#floors").get_by_text("B1").click()
    tab.locator("#places tbody tr").nth(1).click()
    assert column(tab, 1) == [str(point) for point in holes[1]]
    assert tab.locator("#map select option:checked").text_content() == "Floor G"
    assert tab.locator("#map [aria-pressed=true]").all_text_contents() == ["Level"]
    pixels = picture(tab)
    rows, columns = np.nonzero((pixels[..., 0] > 0.85) & (pixels[..., 1] < 0.3))
    assert rows.max() < 0.3 * pixels.shape[0] < 0.75 * pixels.shape[1] < columns.min()


def test_a_crowded_channel_names_its_radios_and_says_which_are_foreign(show, office):
    now, named = fc.assess(office), 0
    pairs, tab = now.contention(), show(now, office)
    for station, detail in zip(column(tab, 2, "places"), column(tab, 8, "places"), strict=True):
        if "shares its channel with " in detail:
            rivals = pairs[pairs["station"] == station]
            texts = rivals["other_station"] + np.where(rivals["foreign"], " (foreign)", "")
            listed = re.split(r", | and \d+ more", detail.partition("its channel with ")[2])
            assert {*listed} - {""} <= {*texts}
            named += "(foreign)" in detail
    assert named


@pytest.mark.parametrize(("origin", "y"), [("bottom-left", -20), ("top-left", -20)])
def test_a_floor_plan_lies_upright_at_its_scale_on_its_floor(show, holed, image, origin, y):
    plan = {"image": image, "width": 160, "floor": "B1", "x": -80, "y": y, "origin": origin}
    tab = show(fc.assess(holed[0]), holed[0], [plan])
    tab.wait_for_timeout(100)
    pixels = picture(tab)
    is_red = (pixels[..., 0] > 0.9) & (pixels[..., 1] < 0.1)
    rows, columns = (np.flatnonzero(is_red.sum(axis=axis) > 30) for axis in (1, 0))
    assert max(rows[0], columns[0]) < 40
    [(_, bar_end, _, _)] = [text for text in tab.evaluate("drawn.texts") if text[0] == "10 m"]
    assert np.ptp(columns) / 80 == pytest.approx((bar_end - 20) / 10, rel=0.06)
    assert "Outside the floor plan" not in tab.locator("main").inner_text()
    tab.get_by_label("Floor", exact=True).select_option(label="Floor G")
    assert picture(tab)[..., 1][picture(tab)[..., 3] > 0.9].mean() > 0.2


def test_a_floor_plan_of_sixteen_bits_keeps_its_lines(office, tmp_path):
    Image.fromarray(np.tile(np.uint16([8000, 59000]).repeat(50), (50, 1))).save(tmp_path / "a.png")
    [plan] = placed([{"image": tmp_path / "a.png", "width": 80, "floor": 1}], office).values()
    with Image.open(io.BytesIO(base64.b64decode(plan["source"].partition(",")[2]))) as image:
        assert np.asarray(image)[25, [10, 90], 0] == pytest.approx([31, 230], abs=2)


def test_the_heat_map_fills_the_space_between_points_and_no_more(show):
    xy = np.r_[np.argwhere(np.ones((5, 5))) * 4.0, [[100, 8]]]
    network = fc.Network(1e4 / (1 + xy[None, :, 0]), budget=1, noise=1, user_xy=xy)
    pixels = picture(show(fc.assess(network), network))
    across = pixels[len(pixels) // 2 + 17, :, 3]  # between two rows of points
    assert across[30:170].min() > 0.5
    assert across[400:800].max() == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("{image}", "width=60"),
        ("{image},width=80", "floor=1"),
        ("{image},width=80,floor=7", "1, 2"),
        ("{image},width=80ft,floor=1", "in metres"),
        ("{image},width=0,floor=1", "width"),
        ("{image},widht=80,floor=1", "width"),
        ("{image}x,width=80,floor=1", "There is no floor plan"),
        (f"{__file__},width=80,floor=1", "PNG or JPEG"),
    ],
)
def test_a_bad_floor_plan_is_refused_before_any_work(given, words, image, capsys):
    page = image.with_suffix(".html")
    assert main(["plan", "--report", page, "--floor-plan", given.format(image=image)]) == 2
    said = capsys.readouterr()
    assert words in said.err
    assert not said.out


def test_a_floor_plan_that_is_too_small_is_told_and_its_folder_is_not(image):
    page, given = image.with_suffix(".html"), f"{image}, width=40 m, floor=2"
    assert main(["assess", "--report", page, "--floor-plan", given]) == 0
    assert "Outside the floor plan" in page.read_text("utf-8")
    assert image.parent.name not in page.read_text("utf-8")


def test_a_plan_has_one_figure_for_after_and_says_where_each_station_is(show, office, holed):
    network = holed[0]
    plan = fc.plan(network, active=40)
    tab = show(plan, network)
    expected = f"{20 * plan.before.geometric_mean_rate * (1 + plan.held_out_gain):.3g} Mbit/s"
    assert f"to get {expected}" in tab.locator(".lead").inner_text()
    assert f"to {expected}" in tab.locator(".figures div", has_text="Typical rate").inner_text()
    rows, true = downloaded(tab, "changes.csv"), office.station_xy[plan.order]
    assert np.hypot(*(rows[["x_m", "y_m"]].to_numpy() - true).T).max() < 10
    assert list(rows["floor"]) == [("B1", "G")[int(name[3]) - 1] for name in rows["station"]]
    assert {*rows["position"]} == {"estimated"}
    assert not [note for note in fc.assess(network, rows).notes if "not used" in note]
    for place, now in ((3, plan.before), (4, plan.after)):
        covered = [f"{now.covered[network.user_floor == floor].mean():.1%}" for floor in (0, 1)]
        assert column(tab, place, "floors") == covered


def test_two_surveys_open_with_what_changed(show, office, plan):
    new = office.replace(station_channel=plan.channel)
    now = fc.assess(new, plan, against=office)
    np.testing.assert_allclose(np.log(now.against.rate_ratio).mean(), np.log1p(now.against.gain))
    tab = show(now, new)
    assert tab.locator("h2").first.inner_text() == "Changes since the earlier survey"
    assert {*downloaded(tab, "changes.csv")["station"]} == {*plan.changes["station"]}
    assert tab.locator("#map [aria-pressed=true]").all_text_contents() == ["Change"]


def test_a_selected_station_stays_on_its_floor_and_going_back_keeps_the_floor(show, office):
    tab = show(fc.assess(office), office)
    tab.locator("#stations").get_by_text("ap-101").click()
    tab.get_by_label("Floor", exact=True).select_option("2")
    assert len(tab.evaluate("drawn.stations")) == 8
    tab.goto("about:blank")
    tab.go_back()
    tab.wait_for_timeout(100)
    floor = tab.get_by_label("Floor", exact=True).input_value()
    assert f"floor {floor}," in tab.locator("#map .cut").text_content()


def test_a_label_is_nearest_to_its_own_station(show):
    """Each station has a channel of its own, and they stand in a close row."""
    xy = np.c_[np.arange(12) * 2.2, np.arange(12) % 2 * 2.0]
    network = fc.Network(
        100 * np.eye(12, 14) + 1,
        budget=1,
        noise=1,
        station_channel=np.arange(100, 112),
        station_xy=xy,
        user_xy=np.r_[xy, [[-40, -20], [60, 20]]],
    )
    drawn = show(fc.assess(network), network).evaluate("drawn")
    x, y = np.transpose(sorted(drawn["stations"]))
    labels = [text for text in drawn["texts"] if text[0].isdigit()]
    assert len(labels) >= 6
    for text, left, right, middle in labels:
        assert np.hypot(x - np.clip(x, left, right), y - middle).argmin() == int(text) - 100


def test_on_a_phone_details_leave_the_map_free_and_the_pager_is_at_hand(show, office):
    tab = show(fc.assess(office), office, **PHONE)
    tab.locator("#users tbody tr").nth(3).tap()
    canvas, details = (tab.locator(part).bounding_box() for part in ("canvas", ".details"))
    assert details["y"] >= canvas["y"] + canvas["height"]
    assert tab.get_by_role("tooltip").is_hidden()
    for row in (1, 14):
        tab.locator("#users tbody tr").nth(row).scroll_into_view_if_needed()
        assert 0 < tab.get_by_label("Next users").bounding_box()["y"] < 740
    tab.get_by_label("Next users").tap()
    assert 0 < tab.locator("#users tbody tr").first.bounding_box()["y"] < 740
