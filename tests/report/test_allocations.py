"""The pages of results and frames say who is served by whom, and let one take that away."""

import numpy as np
import pandas as pd
import pytest

import faircell as fc
from tests.report.reading import column, downloaded, printed


def test_choosing_a_station_shows_when_it_sends_and_all_its_users(show):
    network = fc.scenarios.hetnet(macros=9, users=40, snr_db=20, seed=2)
    frame = fc.share_time(network, gap=0.05)
    tab = show(frame, network)
    slots = downloaded(tab, "slots.csv")
    pd.testing.assert_frame_equal(slots, frame.to_frame("slots"), check_dtype=False)
    for station in np.argsort(-frame.to_frame("stations")["users"])[:3]:
        tab.locator("#turns select").select_option(str(station))
        shares = slots[slots["station"] == station].groupby("user")["share"].sum()
        shown = dict(zip(column(tab, 2, "links"), column(tab, 3, "links"), strict=True))
        assert shown == {str(user): f"{share:.2%}" for user, share in shares.items()}
        parts = "[...document.querySelectorAll('.strip i')].map((part) => part.offsetHeight > 0)"
        assert tab.evaluate(parts) == list(
            frame.pattern_power[frame.pattern_share > 0, station] > 0
        )
    tab.locator("#stations tbody tr").nth(4).click()
    assert {*column(tab, 1, "links")} == {column(tab, 1, "stations")[4]}


def test_a_frame_of_too_few_slots_says_that_it_is_worse(show):
    network = fc.scenarios.hetnet(macros=4, users=18, snr_db=10, seed=1)
    frame = fc.share_time(network)
    few = frame.rounded(3)
    assert few.objective < frame.one_slot < frame.objective
    assert "In only 3 slots, this frame is worse than" in str(few)
    assert "worse than" not in str(frame.rounded(500))
    assert "worse than not taking turns" in show(few, network).locator("h1").inner_text()


def test_the_moves_and_the_allocation_are_downloaded(show, network, result):
    tab, strongest = show(result, network), fc.solve(network, "max-snr").association
    moved, names = result.association != strongest, np.array(network.station_names)
    moves = downloaded(tab, "moves.csv")
    assert list(moves["user"]) == list(np.array(network.user_names)[moved])
    assert list(moves["from_station"]) == list(names[strongest[moved]])
    assert list(moves["station"]) == list(names[result.association[moved]])
    np.testing.assert_allclose(downloaded(tab, "allocation.csv")["power"], result.power)


@pytest.mark.parametrize("kind", ["beams", "efficiency", "subcarriers"])
def test_other_problems_lead_with_their_gain_in_percent(kind, show):
    gain = np.random.default_rng(0).exponential(size=(4, 3, 3))
    rules, utility, baseline = {"budget": 1, "noise": 0.01}, "sum-rate", "full-power"
    network = fc.Network.from_subcarriers(gain, **rules)
    if kind == "efficiency":
        network = fc.Network.from_links(gain[0], **rules, circuit_power=1, amplifier_inefficiency=4)
        utility = "energy-efficiency"
    elif kind == "beams":
        network, baseline = fc.Network.from_channels(gain[:2, :, :2] + 0j, **rules), "max-snr"
    result = fc.solve(network, utility=utility, gap=0.01)
    gain = result.objective / fc.solve(network, baseline, utility=utility).objective - 1
    opening = show(result, network).locator("h1").inner_text()
    assert opening.startswith(f"{gain:.1%} more")
    assert "which stands for" in opening


def test_a_selected_station_hides_nobody_from_a_search_or_from_paper(show):
    network = fc.scenarios.hetnet(macros=9, users=40, seed=1)
    result = fc.solve(network)
    tab, station = show(result, network), result.association[0]
    tab.get_by_label("Search stations").fill(f"Station  {station}")
    tab.locator("#stations tbody tr").click()
    assert {*column(tab, 2)} == {str(station)}
    assert not [line for sheet in printed(tab) for line in sheet if "Only those" in line]
    other = int(np.flatnonzero(result.association != station)[-1])
    tab.get_by_label("Search users").fill(f"user {other}")
    assert column(tab, 1) == [str(other)]
    assert tab.locator("#users .only").is_hidden()
