"""The page in a real Chromium, which opens only the files written here."""

import numpy as np
import pytest

import faircell as fc
from tests.report.reading import PHONE, column, middle_of_map


def test_pointing_at_a_mark_gives_its_details(show):
    # The user "middle" stands at the centre, and the station "east" half way to the edge.
    network = fc.Network(
        [[9, 1, 1], [1, 5, 9]],
        budget=1,
        noise=1,
        station_names=["west", "east"],
        user_names=["left", "middle", "right"],
        station_xy=[[-50, 0], [50, 0]],
        user_xy=[[-100, 0], [0, 0], [100, 0]],
    )
    result = fc.solve(network)
    tab = show(result, network)
    canvas, tip, middle = tab.locator("canvas"), tab.get_by_role("tooltip"), middle_of_map(tab)
    canvas.hover(position=middle)
    assert tip.inner_text().split()[:4] == ["User", "middle", "Station", "east"]
    assert f"{result.min_sinr_db:.2f}".replace("-", "−") in tip.inner_text()
    near_east = middle | {"x": 1.48 * middle["x"]}
    canvas.hover(position=near_east)
    assert tip.inner_text().split()[:4] == ["Station", "east", "Users", "2"]
    tab.get_by_label("Zoom in").click()
    canvas.hover(position=near_east)
    assert tip.is_hidden()


def test_a_heat_maps_column_is_its_user(show):
    network = fc.Network([[1, 9, 5]], budget=1, noise=1, user_names=["weak", "strong", "fair"])
    tab = show(fc.solve(network), network)
    middle, names = middle_of_map(tab), []
    for across in (0.4, 1, 1.7, 0.05):
        tab.locator("canvas").hover(position=middle | {"x": across * middle["x"]})
        names.append(tab.locator(".tip b").inner_text())
    assert names == ["User strong", "User fair", "User weak", "Station 0"]


def test_users_can_be_sorted_searched_and_paged(show, network):
    result = fc.solve(network, "full-power")
    tab, by_sinr = show(result, network), np.array(network.user_names)[np.argsort(result.sinr)]
    heading = tab.locator("#users").get_by_role("button", name="SINR")
    heading.click()
    assert column(tab, 1)[:5] == list(by_sinr[:5])
    heading.click()
    assert column(tab, 1)[:5] == list(by_sinr[::-1][:5])
    tab.locator("#users th").first.click()
    tab.get_by_label("Next users").click()
    assert column(tab, 1) == list(network.user_names[15:30])
    tab.get_by_label("Search users").fill("USER-7")
    assert column(tab, 1) == ["user-7", *(f"user-7{digit}" for digit in range(6))]
    tab.get_by_label("Search users").fill("nobody")
    assert tab.locator("#users output").inner_text() == "No match"


def test_the_map_switches_to_the_strongest_station(show, network, result):
    tab = show(result, network)
    picture = "document.querySelector('canvas').toDataURL()"
    first = tab.evaluate(picture)
    tab.get_by_role("button", name="Strongest station").click()
    assert tab.evaluate(picture) != first
    assert "moved" not in tab.locator(".legend").inner_text()


@pytest.mark.parametrize("positions", [{}, {"user_xy": None}])
def test_names_stay_text(show, awkward, positions):
    network = awkward.replace(**positions)
    tab = show(fc.solve(network), network)
    assert column(tab, 1, "stations") == list(network.station_names)
    tab.get_by_label("Search users").fill("<script>alert")
    tab.locator("#users td:first-child").get_by_text("<script>alert(1)</script>").dispatch_event(
        "click"
    )
    assert tab.locator(".details b").text_content() == "User <script>alert(1)</script>"
    assert tab.locator("[onerror], pre b, script:not([type])").count() == 0
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize("kind", ["result", "comparison", "plan", "assessment", "frame", "study"])
def test_every_page_fits_a_phone(kind, show, awkward, study):
    make = {"result": fc.solve, "comparison": fc.compare, "plan": fc.plan}
    make |= {"assessment": fc.assess, "frame": fc.share_time}
    tab = show(study, **PHONE) if kind == "study" else show(make[kind](awkward), awkward, **PHONE)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    boxes = "[...document.querySelectorAll('.scroll, td')]"
    assert tab.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")
    sizes = "[...document.querySelectorAll('body *')].map(e => getComputedStyle(e).fontSize)"
    assert min(float(size[:-2]) for size in tab.evaluate(sizes)) >= 12


def test_without_scripts_there_is_still_a_map_and_a_table(show, network, result):
    tab = show(result, network, java_script_enabled=False)
    assert tab.locator(".still").bounding_box()["height"] > 300
    assert column(tab, 1) == list(network.user_names[:15])


def test_ten_thousand_users_make_a_small_and_light_page(show, tmp_path):
    network = fc.scenarios.hetnet(macros=9, users=10_000, seed=1)
    tab = show(fc.solve(network, "max-snr"), network)
    assert (tmp_path / "page.html").stat().st_size < 5e6
    assert tab.locator("*").count() < 1000
    tab.get_by_label("Search users").fill("9999")
    assert "9999" in column(tab, 1)
    tab.locator("canvas").hover(position=middle_of_map(tab))
    assert tab.get_by_role("tooltip").is_visible()


def test_the_command_wraps_between_its_words_and_copies_whole(show, result, network):
    tab = show(result, network, **PHONE)
    assert tab.locator("pre").text_content() == "faircell solve '<b>.csv' " + "x" * 99
    tab.evaluate("document.querySelectorAll('pre span')[2].textContent = '--time-limit-of-all'")
    lines = tab.evaluate("[...document.querySelectorAll('pre span')].map((s) => s.offsetHeight)")
    assert lines[0] == lines[2] < lines[3]
