import numpy as np
import pandas as pd
import pytest
from scipy import stats

import faircell as fc
from faircell.io.tables import sites

POWERS = {"budget": "46dBm", "noise": "-95dBm"}
MACRO = {"path_loss": "log-distance", "loss_at_1km": 128.1, "exponent": 3.76, **POWERS}


def loss_db(distances, **options):
    users = [[distance, 0] for distance in distances]
    return -10 * np.log10(fc.from_positions([[0, 0]], users, **(POWERS | options)).gain[0])


# The values that ns-3 tests its TR 38.901 models against: 5 GHz, users at 1.5 m, within 0.05 dB.
@pytest.mark.parametrize(
    ("model", "sight", "expected"),
    [
        ("uma", "always", [72.9380, 86.2362, 109.7252, 137.6794]),
        ("uma", "never", [82.5131, 106.1356, 144.7641, 172.0753]),
        ("umi", "always", [69.8591, 88.4122, 119.3114, 147.2696]),
        ("umi", "never", [76.7563, 107.9432, 143.1886, 167.8617]),
    ],
)
def test_3gpp_losses_match_those_of_ns3(model, sight, expected):
    options = {"path_loss": model, "frequency": "5GHz", "line_of_sight": sight, "shadowing": 0}
    assert loss_db([10, 100, 1000, 5000], **options) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("model", "share", "deviation"), [("uma", 0.348, 6), ("umi", 0.231, 7.82)])
def test_line_of_sight_and_shadowing_have_the_reports_statistics(model, share, deviation):
    options = {"path_loss": model, "frequency": "5GHz"}
    assert np.mean(loss_db([100] * 20_000, shadowing=0, **options) < 95) == pytest.approx(
        share, abs=0.01
    )
    for sight, expected in (("always", 4), ("never", deviation)):
        assert loss_db([100] * 20_000, line_of_sight=sight, **options).std() == pytest.approx(
            expected, rel=0.02
        )


def test_a_user_at_a_site_counts_as_at_the_least_distance():
    assert loss_db([0, 10, 1000], **MACRO) == pytest.approx([52.9, 52.9, 128.1])
    assert loss_db([0], min_distance="100m", **MACRO) == pytest.approx([90.5])


def test_shadowing_is_seeded_and_does_not_depend_on_the_block_size(monkeypatch):
    first = loss_db([500] * 9, shadowing=8, **MACRO)
    monkeypatch.setattr(sites, "_BLOCK_LINKS", 2)
    assert (loss_db([500] * 9, shadowing=8, **MACRO) == first).all()
    assert (loss_db([500] * 9, shadowing=8, shadowing_seed=1, **MACRO) != first).all()


def test_degrees_give_great_circle_distances_even_across_the_date_line(save):
    stations = save("SITE_ID,NAME,Latitude,Longitude\n7,Pier,0,179.995\n", "sites.csv")
    network = fc.from_positions(stations, save("lon,lat\n-179.995,0\n"), **MACRO)
    assert -10 * np.log10(network.gain[0, 0]) == pytest.approx(128.1 + 37.6 * np.log10(1.11195))
    assert np.linalg.norm(network.user_xy - network.station_xy) == pytest.approx(1111.95, abs=0.1)
    assert network.station_names == ("7",)


def test_strongest_keeps_each_users_best_links_in_a_sparse_network():
    stations, users = np.random.default_rng(0).uniform(0, 3000, (2, 20, 2))
    full = fc.from_positions(stations, users, shadowing=8, **MACRO).gain
    kept = fc.from_positions(stations, users, shadowing=8, strongest=3, **MACRO).gain
    assert (kept.toarray() == np.where(full >= np.sort(full, axis=0)[-3], full, 0)).all()


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ("x,y\n100,200\n300,400\n", "not in one unit"),
        ("x,y\n4.61,50.1\n4.62,50.2\n", "--coordinates"),
        ("lat,lon\n10,20\n40,80\n", "--coordinates"),
        ("lat,lon\n50.1,4.6\n50.2,\n", "line 3.*no position"),
        ("a,b\n50.1,4.6\n", "--position-columns"),
    ],
)
def test_positions_in_doubt_are_refused(save, users, message):
    with pytest.raises(fc.InputError, match=message):
        fc.from_positions(save("lat,lon\n50,4.6\n", "sites.csv"), save(users), **MACRO)


def sector_gain_db(site, users, **options):
    """What the antenna adds to the isotropic gain."""
    sites = pd.DataFrame([{"x": 0, "y": 0} | site])
    with_it, without = (
        fc.from_positions(sites, users, **MACRO, **extra).gain[0]
        for extra in (options, {"sectors": False})
    )
    return 10 * np.log10(with_it / without)


def towards(bearing_deg, distance_m=1000):
    return distance_m * np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])


def test_the_horizontal_pattern_is_that_of_the_report():
    users = [towards(120 + aside) for aside in (0, 32.5, -32.5, 65, 90, 180)]
    found = sector_gain_db({"azimuth": 120, "height": 2}, users, user_height=2)
    assert found == pytest.approx([8, 5, 5, -4, 8 - 12 * (90 / 65) ** 2, -22])


def test_a_tilted_antenna_agrees_with_the_reports_rotation():
    users = np.random.default_rng(0).uniform(-150, 150, (200, 2))
    site = {
        "azimuth": 250,
        "mechanical_tilt": 12,
        "electrical_tilt": 8,
        "height": 40,
        "gain_dbi": 17,
    }
    # Equations 7.1-7 and 7.1-8, with angles from the zenith and from the x axis.
    theta = np.arctan2(np.maximum(np.hypot(*users.T), 10), 1.5 - 40)
    phi, beta = np.arctan2(users[:, 1], users[:, 0]) - np.radians(90 - 250), np.radians(12)
    zenith = np.arccos(np.cos(beta) * np.cos(theta) + np.sin(beta) * np.cos(phi) * np.sin(theta))
    ahead = np.cos(beta) * np.sin(theta) * np.cos(phi) - np.sin(beta) * np.cos(theta)
    azimuth = np.angle(ahead + 1j * np.sin(theta) * np.sin(phi), deg=True)
    vertical = np.minimum(12 * ((np.degrees(zenith) - 90 - 8) / 65) ** 2, 30)
    expected = 17 - np.minimum(vertical + np.minimum(12 * (azimuth / 65) ** 2, 30), 30)
    assert sector_gain_db(site, users) == pytest.approx(expected)


def test_sectors_can_be_switched_off_and_follow_bearings_on_the_globe(save):
    sites = save("site,lat,lon,azimuth\nn,60,3,0\ne,60,3,90\nomni,60,3,\n", "sites.csv")
    users = save("lat,lon\n60.01,3.02\n")  # north-east, since a degree east is half as long
    with pytest.warns(fc.Notice, match='"azimuth" are not used'):
        plain = fc.from_positions(sites, users, sectors=False, **MACRO).gain[:, 0]
    gain = fc.from_positions(sites, users, **MACRO).gain[:, 0]
    assert 10 * np.log10(gain / plain) == pytest.approx([2.25, 2.25, 0], abs=0.02)


def test_electrical_tilt_lowers_the_beam_alike_in_all_directions():
    site = {"azimuth": 0, "electrical_tilt": 8, "vertical_beamwidth": 7, "height": 25}
    off_axis = ((np.degrees(np.arctan(23.5 / 500)) - 8) / 7) ** 2 + (np.array([0, 60]) / 65) ** 2
    assert sector_gain_db(site, [towards(0, 500), towards(60, 500)]) == pytest.approx(
        8 - 12 * off_axis
    )


@pytest.mark.parametrize(
    "height", [{"Height (ft)": 150}, {"Antenna ht": "45.72M"}, {"height": "150 ft"}]
)
def test_a_height_is_read_in_its_unit(height):
    site, users = {"azimuth": 0, "vertical_beamwidth": 10}, [towards(0, 200)]
    assert sector_gain_db(site | height, users) == pytest.approx(
        sector_gain_db(site | {"height": 45.72}, users)
    )


@pytest.mark.parametrize("heading", ["Tower height", "Azimuth 1", "EIRP"])
def test_a_column_that_may_describe_the_sites_is_asked_about(heading):
    sites = pd.DataFrame({"x": [0, 9], "y": 0, "budget_dbm": 46, heading: 40})
    options = MACRO | {"budget": None}
    sites = sites.drop(columns="budget_dbm") if heading == "EIRP" else sites
    with pytest.raises(
        fc.InputError, match="--budget" if heading == "EIRP" else f"{heading}.*--ignore"
    ):
        fc.from_positions(sites, [[50, 50]], **options)
    with pytest.warns(fc.Notice, match="are ignored"):
        fc.from_positions(sites, [[50, 50]], ignore=heading, **MACRO)


def test_a_list_of_sites_asks_for_one_operator_and_technology_and_keeps_its_carriers():
    rows = [
        (tech, net, x, earfcn)
        for tech in ("LTE", "GSM")
        for net in (1, 2)
        for x, earfcn in ((0, 1300), (500, 2850))
    ]
    sites, users = pd.DataFrame(rows, columns=["radio", "mnc", "x", "earfcn"]).assign(y=0), [[9, 9]]
    with pytest.raises(fc.InputError, match=r"more than one operator.*--operator 1"):
        fc.from_positions(sites, users, **MACRO)
    with pytest.raises(fc.InputError, match="more than one technology"):
        fc.from_positions(sites, users, operator=2, **MACRO)
    network = fc.from_positions(sites, users, operator=2, technology="lte", **MACRO)
    assert network.station_channel.tolist() == [1300, 2850]
    assert (network.gain == fc.from_positions([[0, 0], [500, 0]], users, **MACRO).gain).all()


@pytest.mark.parametrize("names", [{"name": ["A-1", "A-2", "B"]}, {}])
def test_each_sector_gets_a_name_that_settings_can_use(names):
    sites = pd.DataFrame(
        {"site": [*"AAB"], "x": [0, 0, 400], "y": 0, "azimuth": [0, 180, 270]} | names
    )
    network = fc.from_positions(sites, [[0, 90], [0, -90]], **MACRO)
    assert network.station_names == ("A-1", "A-2", "B")
    assert fc.assess(network, {"A-2": {"power_db": -3}}).power_db.tolist() == [0, -3, 0]


def test_a_sites_own_height_enters_the_3gpp_loss():
    options = {"path_loss": "uma", "frequency": "3.5GHz", **POWERS}
    sites, users = pd.DataFrame({"x": [0], "y": [0], "height": [45]}), [[60, 0], [900, 0]]
    own = fc.from_positions(sites, users, sectors=True, **options)
    assert own.gain == pytest.approx(
        fc.from_positions([[0, 0]], users, station_height=45, **options).gain, abs=0
    )


@pytest.mark.parametrize("by", ["order", "names"])
def test_the_sectors_of_a_mast_share_their_shadowing(by):
    sites = pd.DataFrame({"site": [*"abc"], "x": [0, 9, 0], "y": 0, "azimuth": 30})
    options = {"sectors": True, "shadowing": 8, "shadowing_by": by, **MACRO}
    gain = fc.from_positions(sites, [[500, 0], [0, 700]], **options).gain
    assert (gain[0] == gain[2]).all() and (abs(np.log(gain[0] / gain[1])) > 0.1).any()


def test_shadowing_by_names_survives_deleting_and_reordering():
    random = np.random.default_rng(1)
    sites = pd.DataFrame(random.uniform(0, 900, (5, 2)), columns=[*"xy"]).assign(site=[*"abcde"])
    users = random.uniform(0, 900, (30, 2))
    options = {"path_loss": "umi", "frequency": "3.5GHz", **POWERS}
    before = fc.from_positions(sites, users, **options).gain
    after = fc.from_positions(sites.iloc[[4, 0, 2]], users[:3:-1], **options).gain
    assert (after == before[[4, 0, 2], :3:-1]).all()
    assert (fc.from_positions(sites, users, shadowing_seed=1, **options).gain != before).all()


def test_shadowing_by_names_is_normal_and_independent():
    users = np.column_stack([np.linspace(100, 900, 20_000), np.zeros(20_000)])
    median, drawn = (
        10 * np.log10(fc.from_positions([[0, 0], [0, 1]], users, **MACRO, **extra).gain)
        for extra in ({}, {"shadowing": 8, "shadowing_by": "names"})
    )
    assert stats.kstest((drawn - median).ravel() / 8, "norm").pvalue > 0.01
    assert abs(np.corrcoef(drawn - median)[0, 1]) < 0.03


@pytest.mark.parametrize("point", ["50.1,4.6", "(50.1, 4.6)", "POINT (4.6 50.1)"])
def test_one_column_may_hold_both_coordinates(save, point):
    users = save("lat,lon\n50.11,4.6\n")
    network = fc.from_positions(save(f"site;coordinates\na;{point}\n", "s.csv"), users, **MACRO)
    assert np.linalg.norm(network.user_xy - network.station_xy) == pytest.approx(1112, abs=1)


def test_the_sheet_may_be_that_of_the_sites(tmp_path, save):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for sheet, count in (("North", 2), ("South", 3)):
            pd.DataFrame({"x": range(0, 9 * count, 9), "y": 0}).to_excel(writer, sheet_name=sheet)
    users = save("x,y\n100,100\n")
    with pytest.raises(fc.InputError, match="--list-sheet North"):
        fc.from_positions(book, users, **MACRO)
    assert fc.from_positions(book, users, sheet="South", **MACRO).num_stations == 3
    assert fc.from_positions(book, book, sheet="South", list_sheet="North", **MACRO).gain.shape == (
        2,
        3,
    )
