"""An engineer's files: scans of two bands, an inventory, a table of neighbours, a second survey."""

import io

import numpy as np
import pandas as pd
import pytest

import faircell as fc
from faircell.cli.main import main
from tests.io.helpers import dense

pytestmark = pytest.mark.filterwarnings("ignore::faircell.Notice")
OPTIONS = {"noise_dbm": -95, "ssid": "office,guest"}
INVENTORY = """AP Name,Base Radio MAC,Floor,x,y,Tx Power (dBm)
Lobby,A4B2.0000.0010,Floor 1,10,1,17
Stairs,a4-b2-00-00-00-20,Floor 2,30,1,14
Kitchen,A4:B2:00:00:00:30,Floor 1,50,1,20
Spare,A4:B2:00:00:00:90,,,,
"""


def scans(seed=0, channels=(36, 36, 36, 36), power_db=(0, 0, 0, 0), start_m=0):
    """Three access points with two radios and two SSIDs, and a neighbour's."""
    random, rows = np.random.default_rng(seed), []
    for scan, x_m in enumerate(np.linspace(start_m, 60, 120)):
        for n, channel in enumerate(channels):
            for last, on, extra_db in (("01", 1, 6), ("fe", channel, power_db[n])):
                level = -35 - 25 * np.log10(2 + abs(x_m - 10 - 20 * n)) + random.normal(extra_db, 1)
                for ssid, digit in zip(
                    ["office", "guest"] if n < 3 else ["cafe"], last, strict=False
                ):
                    address = f"a4:b2:00:00:00:{n + 1}{digit}"
                    rows.append((scan, scan % 12, x_m, 0, 1, ssid, address, on, round(level)))
    columns = ["scan", "walk", "x_m", "y_m", "floor", "ssid", "bssid", "channel", "rssi_dbm"]
    return pd.DataFrame(rows, columns=columns)


def table(text):
    return pd.read_csv(io.StringIO(text))


def read(survey=None, inventory=INVENTORY, band="5GHz", **options):
    survey = scans() if survey is None else survey
    return fc.read(survey, stations=table(inventory), band=band, **OPTIONS, **options)


def test_an_inventory_names_places_and_powers_the_radios_by_their_base_addresses():
    network = read()
    assert network.station_names == ("Lobby", "Stairs", "Kitchen", "a4:b2:00:00:00:4f")
    assert 10 * np.log10(network.budget[:3]) + 30 == pytest.approx([17, 14, 20])
    assert network.station_xy[:3].tolist() == [[10, 1], [30, 1], [50, 1]]
    plain = fc.read(scans(), band="5GHz", **OPTIONS)
    assert fc.assess(network).level == pytest.approx(fc.assess(plain).level)
    floors = fc.assess(network).stations()["floor"].tolist()
    assert floors == ["1", "Floor 2", "1"]
    assert any("1 row name" in note and "00:90" in note for note in network.notes)


def test_a_row_for_each_radio_goes_to_the_radio_of_its_band():
    rows = [f"ap{n},a4:b2:00:00:00:{n}0,{b},{p}" for n in (1, 2, 3) for b, p in ((2.4, 8), (5, 17))]
    network = read(inventory="\n".join(["name,mac,band,power_dbm", *rows]), band="all")
    assert network.station_names[:2] == ("ap1@2.4GHz", "ap1@5GHz")
    assert 10 * np.log10(network.budget[:6]) + 30 == pytest.approx([8, 17] * 3)


def test_a_radio_that_is_not_listed_does_not_take_the_name_of_the_address_below():
    survey = scans().query("ssid != 'guest' and channel == 36")
    survey = survey.assign(bssid=survey["bssid"].str.replace(r"(\d)f$", r"0\1", regex=True))
    inventory = table("name,bssid\nfirst,a4:b2:00:00:00:01\n")
    network = fc.read(survey, stations=inventory, noise_dbm=-95, ssid="office")
    assert network.station_names[:2] == ("first", "a4:b2:00:00:00:02")
    with pytest.raises(fc.InputError, match="none of the addresses"):
        read(inventory="name,mac\nx,00:11:22:33:44:55\n")


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_both_bands_are_each_as_if_read_alone_and_are_stored_whole(tmp_path, suffix):
    neighbours = table("ap,neighbour,band,rssi\nLobby,Stairs,5GHz,-70\nLobby,Kitchen,2.4GHz,-75\n")
    both = read(band="both", neighbours=neighbours)
    alone = [fc.assess(read(band=b, neighbours=neighbours)).rate for b in ("2.4GHz", "5GHz")]
    assert fc.assess(both).rate == pytest.approx(np.concatenate(alone), rel=0.1)
    fc.write(both, path := tmp_path / f"both.{suffix}")
    assert fc.assess(fc.read(path)).stations().equals(fc.assess(both).stations())
    assert fc.read(path, band="5GHz").station_gain.shape == (4, 4)
    for answer in (fc.assess(both), fc.assess(read(), {"channel": [40, 44, 48, 36]})):
        fc.write(answer, path := tmp_path / f"answer.{suffix}")
        assert str(fc.read_result(path)) == str(answer)


@pytest.mark.parametrize(
    "text",
    [
        "AP Name,Neighbor AP,RSSI (dBm)\nlobby,STAIRS,-70\nStairs,Kitchen,-90\nLobby,Other,-50\n",
        "Neighbour BSSID,AP MAC,RSSI\nA4:B2:00:00:00:2E,a4b2.0000.0010,-70\n"
        "a4:b2:00:00:00:3f,a4b2.0000.0020,-90\n",
        "from,to,channel,Path loss (dB)\nStairs,Lobby,36,84\nKitchen,Stairs,36,110\n"
        "Kitchen,Lobby,1,50\n",
    ],
)
def test_a_controllers_levels_replace_the_estimates(text):
    network = read(neighbours=table(text))
    gain = dense(network.station_gain)
    expected = 10 ** (np.array([[-np.inf, -84, -np.inf], [-84, -np.inf, -110]]) / 10)
    assert gain[:2, :3] == pytest.approx(expected, rel=1e-9, abs=0)
    assert gain[3, 2] > 0  # The neighbour's is still estimated.
    pairs = fc.assess(network).contention().query("not foreign")
    assert {*pairs["station"]} == {"Lobby", "Stairs"}


@pytest.mark.parametrize(
    ("text", "band", "message"),
    [
        ("ap,neighbour,rssi\nLobby,Stairs,-70\n", "all", "in which band"),
        ("ap,neighbour,signal (dB)\nLobby,Stairs,25\n", "5GHz", "needs the columns|may be an SNR"),
        ("ap,neighbour,rssi\nLobby,Stairs,-70\nLobby,Kitchen,25\n", "5GHz", "may be an SNR"),
        ("ap,neighbour,rssi\nx,y,-70\n", "5GHz", "with names or addresses"),
        ("ap,neighbour,rssi\nLobby,Lobby,-70\n", "5GHz", "no level between"),
    ],
)
def test_a_doubtful_table_of_neighbours_is_refused(text, band, message):
    with pytest.raises(fc.InputError, match=message):
        read(neighbours=table(text), band=band)


def test_bandwidth_is_the_width_where_no_file_gives_one():
    assert read(bandwidth="40MHz").station_width_mhz.tolist() == [40] * 4
    assert read(scans().assign(width_mhz=80), bandwidth="40MHz").station_width_mhz[0] == 80
    with pytest.raises(fc.InputError, match="20, 40, 80 or 160"):
        read(bandwidth="30MHz")


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_second_survey_shows_what_was_applied_and_what_came_and_went(in_degrees):
    old, new = scans(), scans(1, (44, 36, 36, 36), (0, -6, 0, 0), start_m=20)
    new["bssid"] = new["bssid"].str.replace(":3", ":7")
    if in_degrees:
        old, new = (
            each.assign(longitude=each["x_m"] / 111195, latitude=1e-5).drop(columns=["x_m", "y_m"])
            for each in (old, new)
        )
    old, new = (
        read(each, "name,mac\nLobby,a4b2.0000.0010\nStairs,a4b2.0000.0020") for each in (old, new)
    )
    planned = {"Lobby": {"channel": 48}, "Stairs": {"power_db": -6}}
    now = fc.assess(new, planned, against=old)
    since, rows = now.against, now.against.changes()
    assert (since.went, since.came) == (("a4:b2:00:00:00:3e",), ("a4:b2:00:00:00:7e",))
    assert rows[["channel", "applied"]].to_numpy().tolist() == [[44, False], [36, True]]
    assert rows["level_change_db"].tolist() == pytest.approx([0, -6], abs=1)
    assert since.old_point[[0, -1]].tolist() == pytest.approx([40, 119], abs=1)
    assert "applied: 1 of 2" in str(now)


def test_a_survey_with_several_scans_at_each_spot_does_not_differ_from_itself():
    network = read(scans().round({"x_m": -1}))
    assert fc.assess(network, against=network).against.gain == 0
    elsewhere = network.replace(user_xy=network.user_xy * np.nan)
    assert "No point is at a place" in str(fc.assess(network, against=elsewhere))


def test_one_command_plans_both_bands_with_one_list_and_one_limit(empty_folder):
    scans().to_csv("scans.csv", index=False)
    (empty_folder / "aps.csv").write_text(INVENTORY)
    given = "scans.csv --ssid office,guest --band all --noise=-95dBm --stations aps.csv"
    for command in (
        "plan {} --channels 1,6,11,36,40,44 --max-changes 4 -o plan.csv --report plan.html",
        "assess {} --settings plan.csv --against scans.csv --table changes -o changes.csv",
    ):
        assert main(command.format(given).split()) == 0
    changes = pd.read_csv("plan.csv").query("changed")
    assert sorted(changes["band_ghz"]) == [2.4, 2.4, 5, 5]
    assert ((changes["channel"] < 15) == (changes["band_ghz"] == 2.4)).all()
    assert changes["station"].iloc[0] in (empty_folder / "plan.html").read_text()
    assert pd.read_csv("changes.csv")["applied"].tolist() == [False] * 4


def test_a_drive_logs_own_quality_is_shown_and_its_serving_cells_are_never_idle(tmp_path):
    log = table(
        "time,PCI,RSRP,RSRQ,SINR,N1_PCI,N1_RSRP,N1_RSRQ\n"
        "1,7,-80,-9,12,8,-90,-15\n2,8,-95,-14,2147483647,7,-85,-8\n3,7,-82,-10,8,9,-99,-19\n"
    )
    fc.write(fc.read(log, noise_dbm=-125), tmp_path / "log.npz")
    now = fc.assess(fc.read(tmp_path / "log.npz"))
    assert now.to_frame()["logged_rsrq_db"].tolist() == [-9, -14, -10]
    assert now.logged_sinr_db == pytest.approx([12, np.nan, 8], nan_ok=True)
    assert now.trouble().query("kind == 'idle'")["station"].tolist() == ["9"]
    assert "A median of 10.0 dB at 2 points" in str(now)


def test_a_signal_strength_is_dbm_and_one_power_for_two_bands_is_told():
    plain, both = scans().rename(columns={"rssi_dbm": "Signal Strength"}), read(band="all")
    np.testing.assert_array_equal(dense(read(plain).gain), dense(read().gain))
    assert any("a row's power goes to all of its radios" in note for note in both.notes)
    assert not any("a row's power" in note for note in read().notes)
