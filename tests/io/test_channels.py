import numpy as np
import pandas as pd
import pytest

import faircell as fc
from faircell.io.tables import links
from tests.io.helpers import levels_dbm


def test_the_mall_is_read_as_radios_of_one_band(shared):
    path = shared / "data/mall-wifi/scans.csv.gz"
    network = fc.read(path, ssid="mall-1", band="5GHz", noise_dbm=-95)
    assert (np.count_nonzero(~network.foreign), network.num_users) == (184, 2401)
    assert (network.band, network.floor_names) == ("5GHz", ("B1", "F1", "F2", "F3", "F4"))
    assert set(network.station_channel) <= {*range(36, 65, 4), *range(149, 166, 4)}
    rows = pd.read_csv(path).query("ssid == 'mall-1' and frequency_mhz > 5000 and rssi_dbm >= -67")
    assert fc.assess(network).coverage == pytest.approx(0.811, abs=0.001)
    assert rows.scan.nunique() / 2401 == pytest.approx(0.811, abs=0.02)  # before any merging


def address(first, device, last):
    return f"{first:02x}:11:22:33:{device:02x}:{last:02x}"


def scans(radios, count=6):
    """Scans of (address, SSID, frequency, level) that all fade alike."""
    rows = [
        f"{scan},w{scan // 3},{['F1', 'B1'][scan // 3]},{ssid},{bssid},{mhz},{level - scan}\n"
        for scan in range(count)
        for bssid, ssid, mhz, level in radios
    ]
    return "scan,walk,floor,ssid,bssid,frequency,rssi\n" + "".join(rows)


OFFICE = [
    (address(6, 1, 0x10), "ours", 5180, -50),
    (address(2, 1, 0x10), "guest", 5180, -50),  # the same radio, by its first byte
    (address(2, 1, 0x1F), "", 5180, -50),  # and by its last digit
    (address(2, 1, 0x11), "ours", 5200, -50),  # on another channel
    (address(2, 1, 0x12), "theirs", 5180, -70),  # at another level
    (address(2, 2, 0x10), "theirs", 5180, -50),  # another device
    (address(2, 1, 0x13), "ours", 2437, -40),
]


def test_a_radios_addresses_become_one_station_named_by_the_lowest(survey):
    network = survey(scans(OFFICE), ssid="ours", band="5 GHz", foreign_activity=0.3)
    assert network.station_names == tuple(OFFICE[row][0] for row in (1, 3, 4, 5))
    assert levels_dbm(network)[1] == [-51, -51, -71, -51]
    assert network.station_channel.tolist() == [36, 40, 36, 36]
    assert network.foreign.tolist() == [False, False, True, True]
    assert (network.band, network.foreign_activity) == ("5GHz", 0.3)
    assert network.user_group.tolist() == [0, 0, 0, 1, 1, 1]
    assert (network.user_floor.tolist(), network.floor_names) == ([1, 1, 1, 0, 0, 0], ("B1", "F1"))


@pytest.mark.parametrize("carrier", [5180, 36])
def test_one_channel_can_be_solved_with_its_radios_merged_or_not(survey, carrier):
    network = survey(scans(OFFICE), carrier=carrier, ssid="*")
    assert (network.num_stations, network.station_channel, network.foreign.any()) == (
        3,
        None,
        False,
    )
    assert survey(scans(OFFICE), carrier=carrier, ssid="*", group_radios=False).num_stations == 5


def corridor(bssid_of, ssids=("office", "guest"), heading="bssid"):
    """Four radios on one channel. Each SSID of a radio is heard with its own error of 1 dB."""
    random = np.random.default_rng(0)
    rows = [
        (scan, ssid, bssid_of(radio, number), 36, round(level + random.normal()))
        for scan in range(40)
        for radio in range(4)
        for level in [-40 - 30 * np.log10(2 + abs(scan - 10 * radio)) + random.normal(0, 4)]
        for number, ssid in enumerate(ssids)
    ]
    return pd.DataFrame(rows, columns=["scan", "ssid", heading, "channel", "rssi_dbm"])


SCHEMES = {
    "first byte": lambda radio, n: f"{2 + 4 * n:02x}:00:00:00:0{radio}:10",
    "middle byte": lambda radio, n: f"02:00:00:{4 * n}0:0{radio}:1c",
    "last byte, with a carry": lambda radio, n: (
        f"0200000{radio}{0xFF + n:04x}a"[:8] + f"{0x1AFF + n:04x}"
    ),
    "unrelated": lambda radio, n: f"0{radio}:{n}1:{radio}{n}:a{n}:b{radio}:{n}0",
    "no address": lambda radio, n: f"{'nesw'[radio]}{n}",
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_radios_are_merged_by_their_levels_whatever_their_addresses(scheme):
    network = fc.read(corridor(SCHEMES[scheme]), noise_dbm=-95)
    assert network.station_names == tuple(SCHEMES[scheme](radio, 0) for radio in range(4))
    assert network.foreign is None  # One SSID is on every radio, so nothing is asked.


def test_cells_and_stations_of_one_ssid_are_never_merged():
    same = corridor(SCHEMES["first byte"], ssids=("office", "office"))
    cells = corridor(lambda radio, n: 2 * radio + n, heading="pci").drop(columns="ssid")
    for frame in (same, cells):
        assert fc.read(frame, noise_dbm=-95, group_radios=True).num_stations == 8


def test_a_point_that_hears_none_of_ours_stays_unserved(survey):
    rows = scans(OFFICE[:1]) + f"6,w1,B1,theirs,{address(2, 9, 0)},5180,-50\n"
    rows += f"7,w1,B1,ours,{address(2, 8, 0)},2412,-50\n"
    now = fc.assess(survey(rows, ssid="ours", band="5GHz"))
    assert (now.served.tolist(), now.coverage) == ([True] * 6 + [False] * 2, 0.75)


def test_a_survey_with_a_neighbours_radio_asks_which_are_ours(survey):
    with pytest.raises(fc.InputError, match=r"several SSIDs.*--ssid ours, or --ssid '\*'"):
        survey(scans(OFFICE), band="5GHz")


def test_floors_keep_their_names_in_order_of_height(survey):
    floors = ["L10", "G", "B1", "roof", "L2", "B2", "M", "LG"]
    network = survey("user,floor,A,B\n" + "".join(f"u{f},{f},-60,-70\n" for f in floors))
    assert network.floor_names == ("B2", "B1", "LG", "G", "M", "L2", "L10", "roof")
    assert fc.assess(network).to_frame().floor.tolist() == floors


def channels(*numbers):
    return "scan,bssid,channel,rssi\n" + "".join(f"1,{address(2, n, 0)},{n},-60\n" for n in numbers)


def test_a_channels_number_gives_its_band_or_the_clash_is_named(survey):
    assert survey(channels(36, 37, 53, 1), band="5GHz").station_channel.tolist() == [36]
    assert survey(channels(1, 37, 149)).band == "6GHz"
    with pytest.raises(fc.InputError, match=r"6 GHz has the channel\(s\) 149 too"):
        survey(channels(36, 37, 149), band="5GHz")


def test_an_earfcn_is_never_a_wifi_frequency(survey):
    network = survey("user,cell,earfcn,rx\nu,1,2437,-60\nu,2,5180,-70\n")
    assert (network.band, network.station_channel.tolist()) == (None, [2437, 5180])


def test_a_plan_gains_nothing_inside_one_wide_channel():
    frame = corridor(SCHEMES["first byte"], ssids=["office"]).assign(channel_width_mhz=80)
    network = fc.read(frame, noise_dbm=-95)
    inside, outside = (
        fc.plan(network, change="channel", channels=[36, other], held_out=False)
        for other in (48, 52)
    )
    assert (network.station_width_mhz.tolist(), inside.num_changes) == ([80] * 4, 0)
    assert outside.gain > 0.1


def test_a_cell_keeps_its_carrier_unless_told_otherwise():
    frame = corridor(lambda radio, n: radio, ssids=[""], heading="pci").drop(columns="ssid")
    network = fc.read(frame.assign(channel=np.where(frame.pci < 3, 6300, 2850)), noise_dbm=-125)
    kept, moved = (fc.plan(network, change=change, held_out=False) for change in (None, "channel"))
    assert (kept.channel == network.station_channel).all() and moved.num_changes


def test_addresses_that_are_never_heard_together_are_two_radios(survey):
    rows = [f"{scan},{address(2, 1, scan % 2)},-50\n" for scan in range(8)]
    assert survey("scan,bssid,rssi\n" + "".join(rows), group_radios=True).num_stations == 2


@pytest.mark.parametrize("is_sparse", [False, True])
def test_twins_without_addresses_are_found_by_their_levels(monkeypatch, is_sparse):
    monkeypatch.setattr(links, "_SPARSE_FROM", 0 if is_sparse else 10**9)
    monkeypatch.setattr(links, "_SPARSE_UP_TO_SHARE", 1)
    random = np.random.default_rng(0)
    levels = random.uniform(-90, -50, (60, 3))
    levels = np.column_stack([levels, levels[:, 1] + random.normal(0, 2, 60)])
    frame = pd.DataFrame(levels, columns=[*"ABCD"]).rename_axis("user").reset_index()
    frame = frame.melt("user", var_name="station", value_name="rx_dbm")
    assert fc.read(frame, noise_dbm=-95, group_radios=False).num_stations == 4
    assert fc.read(frame, noise_dbm=-95).station_names == ("A", "B", "C")


def test_several_bands_and_unknown_ssids_are_questions(survey):
    with pytest.raises(fc.InputError, match=r"5GHz \(6 stations\), 2.4GHz.*--band 5GHz"):
        survey(scans(OFFICE), ssid="ours")
    with pytest.raises(fc.InputError, match=r'no SSID "mine". It has ours'):
        survey(scans(OFFICE), ssid="mine", band="5GHz")
    with pytest.raises(fc.InputError, match='no station with the SSID "theirs"'):
        survey(scans(OFFICE), ssid="theirs", band="2.4GHz")
    with pytest.raises(fc.InputError, match="--foreign-activity does not apply"):
        survey(scans(OFFICE[:1]), foreign_activity=0.2)


@pytest.mark.parametrize(
    ("frequency", "band", "channel"),
    [
        (2412, "2.4GHz", 1),
        (2484, "2.4GHz", 14),
        ("2.437", "2.4GHz", 6),
        (5825, "5GHz", 165),
        (5_180_000_000, "5GHz", 36),
        ("5500 MHz", "5GHz", 100),
        (5955, "6GHz", 1),
        (7115, "6GHz", 233),
    ],
)
def test_a_frequency_becomes_a_channel(survey, frequency, band, channel):
    network = survey(scans([(address(2, 1, 0), "a", frequency, -50)]), carrier="all")
    assert (network.band, network.station_channel.tolist()) == (band, [channel])


def test_a_column_of_bands_tells_six_gigahertz_from_the_other_bands(survey):
    text = "user,ap,band,channel,rssi\nu,A,2.4 GHz,1,-50\nu,B,6 GHz,1,-60\nu,C,6 GHz,37,-70\n"
    network = survey(text, band="6GHz")
    assert (network.station_names, network.station_channel.tolist()) == (("B", "C"), [1, 37])
    only_bands = "user,ap,band,rssi\nu,A,2.4,-50\nu,B,5,-60\n"
    assert survey(only_bands, band="5GHz").station_names == ("B",)


def test_a_station_on_several_channels_gets_its_commonest(survey):
    text = "user,ap,channel,rssi\nu,A,1,-50\nv,A,6,-60\nw,A,6,-70\nw,B,11,-75\n"
    with pytest.warns(fc.Notice, match="1 station.*commonest"):
        network = survey(text, carrier="all")
    assert network.station_channel.tolist() == [6, 11]
    with pytest.raises(fc.InputError, match=r"several channels.*assess"):
        fc.solve(network)


def test_a_physical_id_is_another_cell_on_each_carrier(survey):
    text = (
        "EARFCN,PCI,RSRP,N1_EARFCN,N1_PCI,N1_RSRP\n1300,7,-90,2850,7,-80\n1300,8,-70,1300,7,-99\n"
    )
    network = survey(text, carrier="all")
    assert network.station_names == ("7@1300", "8", "7@2850")
    assert (network.station_channel.tolist(), network.band) == ([1300, 1300, 2850], None)
    assert levels_dbm(network) == [[-90, None, -80], [-99, -70, None]]


WIDE = "user,A,B,C,floor\nu,-50,-60,-70,3\nv,,-65,,-1\n"


def test_a_list_gives_channels_and_ssids(survey, save):
    listed = save("station,channel,ssid\nC,1,ours\nA,1,theirs\nB,11,ours\n", "aps.csv")
    options = {"columns": "A,B,C", "stations": listed}
    network = survey(WIDE, ssid="ours", **options)
    assert (network.station_channel.tolist(), network.band) == ([1, 11, 1], "2.4GHz")
    assert (network.foreign.tolist(), network.user_floor.tolist()) == ([1, 0, 0], [3, -1])
    one = survey(WIDE, carrier=1, ssid="*", **options)
    assert (one.station_names, levels_dbm(one)) == (("A", "C"), [[-50, -70]])


def test_a_station_that_a_list_gives_no_channel_is_left_out(survey, save):
    listed = save("station,earfcn\nA,1300\nB,2850\n", "cells.csv")
    with pytest.warns(fc.Notice, match="left out 1 station.*carrier is not given"):
        network = survey(WIDE, columns="A,B,C", stations=listed, carrier="all")
    assert network.station_channel.tolist() == [1300, 2850]


def test_one_channel_of_a_stored_network_can_be_solved(survey, tmp_path):
    fc.write(survey(scans(OFFICE), band="5GHz", ssid="*"), tmp_path / "office.json")
    network = fc.read(tmp_path / "office.json", carrier=36)
    assert (network.num_stations, network.station_channel) == (3, None)


def test_walks_and_floors_can_be_named(survey):
    text = "user,A,etage,tour\nu,-50,2,b\nv,-60,,a\n"
    network = survey(text, columns="A", floor_column="etage", group_column=4)
    assert (network.user_floor.tolist(), network.user_group.tolist()) == ([2, 1], [1, 0])
