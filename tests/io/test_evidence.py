"""Files as a new user meets them: `inspect`, and then the command that it prints."""

import json
import shlex

import pytest

import faircell as fc
from faircell.cli.main import main
from tests.io.helpers import levels_dbm

A, B, C = (f"0a:00:00:00:{device}0:00" for device in "123")
T = ["2030-05-06 08:00:01", "2030-05-06 08:00:02"]


@pytest.fixture
def inspected(capsys):
    def run(path, *options):
        status = main(["inspect", path, "--json", *options])
        facts = json.loads(capsys.readouterr().out)
        assert (status, facts["command"] is None) in ((0, False), (2, True))
        return facts

    return run


def suggested_network(path, command):
    words = shlex.split(command.replace("=", " "))[3:]
    names = (word.removeprefix("--").replace("-", "_") for word in words[::2])
    return fc.read(path, **dict(zip(names, words[1::2], strict=True)))


# Each is two users: the first hears -60 and -70, the second only the second station, at -80.
SURVEYS = {
    "WiGLE": (
        "WigleWifi-1.6,appRelease=1,model=m\n"
        "MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,Type\n"
        f"{A},a,[ESS],{T[0]},6,2437,-60,50.1,4.1,WIFI\n{B},,[ESS],{T[0]},6,2437,-70,50.1,4.1,WIFI\n"
        f"{C},,Misc,{T[0]},0,7936,-40,50.1,4.1,BLE\n{B},,[ESS],{T[1]},6,2437,-80,50.1,4.2,WIFI\n",
        -95,
    ),
    "Nemo": (
        "Time,RSRP/antenna port - 1,Physical cell identity (LTE detected) - 1,"
        "RSRP (LTE detected) - 1,RSRQ (LTE detected) - 1,Physical cell identity (LTE pcell),"
        "RSRP (LTE pcell),E-UTRAN carrier RSSI (LTE pcell)\n"
        "08:00:01,-63,12,-70,-21,11,-60,-40\n08:00:02,-83,,,,12,-80,-50\n",
        -125,
    ),
    "Nemo, with lists in its fields": (
        "Time,Physical layer identity (LTE detected),RSRP (LTE detected)\n"
        '08:00:01,"11, 12","-60.0, -70.0"\n08:00:02,12,-80.0\n',
        -125,
    ),
    "TEMS": (
        "Time\tAll-Cell Identity\tAll-Serving Cell Identity[1]\tAll-Serving Cell DL EARFCN[1]\t"
        "All-Serving Cell RSRP (dBm)[1]\tAll-Neighbor Cell Identity[1]\t"
        "All-Neighbor Cell DL EARFCN[1]\tAll-Neighbor Cell RSRP (dBm)[1]\n"
        "08:00:01\t9001\t11\t525\t-60\t12\t525\t-70\n08:00:02\t9002\t12\t525\t-80\t11\t6300\t-75\n",
        -125,
    ),
    "G-NetTrack": (
        "Timestamp\tCellID\tNetworkTech\tNetworkMode\tLevel\tQual\tPSC\tNTech1\tNCell1\tNRxLev1\n"
        "2030.05.06_08.00.01\t1\t4G\tLTE\t-60\t-9\t11\t4G\t12\t-70\n"
        "2030.05.06_08.00.02\t1\t4G\tLTE\t-80\t-9\t12\t2G\t11\t-75\n",
        -125,
    ),
    "Network Survey": (
        "# Created by Network Survey\n"
        "deviceTime,missionId,recordNumber,groupNumber,eci,earfcn,pci,rsrp,signalStrength\n"
        f"{T[0]}.1,m,1,1,9001,100,11,-60,-40\n{T[0]}.2,m,2,1,,100,12,-70,\n"
        f"{T[1]}.1,n,1,1,9002,100,12,-80,-50\n",
        -125,
    ),
    "ns-3": (
        "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\tComponentCarrierId\n0.1\t1\t1\t1\t1e-9\t4\t0\n"
        "0.2\t2\t1\t1\t1e-10\t4\t0\n0.2\t2\t2\t2\t1e-11\t4\t0\n0.2\t3\t2\t2\t1e-9\t4\t1\n",
        -125,
    ),
    "OpenCelliD's measurements": (
        "mcc,mnc,lac,cellid,lon,lat,signal,measured_at,act,psc\n"
        "1,2,7,901,4.1,50.1,-60,1900000000000,UMTS,\n1,2,7,902,4.1,50.1,-70,1900000000000,UMTS,\n"
        "1,2,7,902,4.2,50.1,-80,1900000001000,UMTS,\n",
        -95,
    ),
    "no header": (
        f"1900000000\twifi\t{A}\t-60\t2412\n1900000000\twifi\t{B}\t-70\t2412\n"
        f"1900000003\twifi\t{B}\t-80\t2412\n",
        -95,
    ),
    "bars beside dBm, and an unknown id": (
        f"time,pci,earfcn,level,dbm\n{T[0]},11,100,4,-60\n{T[0]},12,100,3,-70\n"
        f"{T[0]},2147483647,100,3,-71\n{T[1]},12,100,2,-80\n",
        -125,
    ),
    "a time for each row, and a place for each scan": (
        f"time,x,y,mac,rssi\n{T[0]}.1,0,0,{A},-60\n{T[0]}.2,0,0,{B},-70\n{T[1]}.1,5,0,{B},-80\n",
        -95,
    ),
    "two technologies in a row": (
        "LTE PCI,LTE RSRP,NR PCI,NR SS-RSRP,LTE N1 PCI,LTE N1 RSRP\n"
        "11,-60,12,-99,12,-70\n12,-80,11,-99,,\n",
        -125,
    ),
    "one carrier for all of a row's cells": (
        "EARFCN,PCI1,RSRP1,PCI2,RSRP2\n100,11,-60,12,-70\n100,12,-80,,\n200,11,-50,,\n",
        -125,
    ),
    "ranges and qualities beside the levels": (
        "a RTT(mm),b RTT(mm),a RSS(dBm),b RSS(dBm),a SNR,MagZ\n"
        "2100,-60,-60,-70,30,-41.5\n100000,9400,-200,-80,12,-44.5\n",
        -95,
    ),
    "wide RSRP": ("ue,c1_rsrp,c1_rssi,c2_rsrp,c2_rssi\n1,-60,-40,-70,-50\n2,,,-80,-55\n", -125),
    "bare names for a row's cells": ("cell,rsrp,n1,n1_rsrp\n1,-60,2,-70\n2,-80,,\n", -125),
    "numbered ids": ("id_0,rssi_0,id_1,rssi_1\n1,-60,2,-70\n2,-80,,\n", -95),
    "columns that only sound like channels": (
        "user,ap,rssi,channel_load,doppler_freq\nu,1,-60,10,3\nu,2,-70,20,4\nv,2,-80,30,5\n",
        -95,
    ),
    "a word and a number as markers": ("AP1,AP2\n-60,-70\nlost,-80\n100,-80\n", -95),
    "a logger's own noise": (
        f"Time,PCI,RSRP,Noise\n{T[0]},11,-60,-92\n{T[0]},12,-70,-93\n{T[1]},12,-80,-94\n",
        -125,
    ),
    "stations whose names sound like measures": (
        "user,site,Signal Hill,Delta\nu,x,-60,-70\nv,y,,-80\n",
        -95,
    ),
}


@pytest.mark.parametrize("name", SURVEYS)
def test_the_suggested_command_reads_the_right_network(save, inspected, name):
    text, noise_dbm = SURVEYS[name]
    facts = inspected(path := save(text))
    assert facts["noise"][0] == pytest.approx(noise_dbm)
    if "marker" in name:
        assert "--missing lost --missing 100" in facts["command"]
    else:
        assert levels_dbm(suggested_network(path, facts["command"])) == [[-60, -70], [None, -80]]
    assert name[0].islower() or name.split(",")[0] in facts["read_as"]["format"]


def test_airodump_is_one_user_and_its_clients_are_no_stations(save):
    text = "\r\nBSSID, First time seen, Last time seen, channel, Speed, Power, ESSID, Key\r\n"
    for bssid, time, power in ((A, T[0], -60), (B, T[1], -70), (C, T[1], -1)):
        text += f"{bssid}, {time}, {time},  6, 54, {power}, a, \r\n"
    text += "\r\nStation MAC, First time seen, Last time seen, Power, # packets, BSSID\r\n"
    text += f"0c:00:00:00:00:01, {T[0]}, {T[0]}, -40, 3, {A}\r\n" * 5
    assert levels_dbm(fc.read(save(text), noise_dbm=-95)) == [[-60, -70, None]]


@pytest.mark.parametrize(
    ("heading", "ids", "names"),
    [
        ("CellID,ECI", ["1,501", "1,601", "2,602"], ("501", "601", "602")),
        ("Cell ID,eNB ID", ["1,5", "1,6", "2,6"], ("5-1", "6-1", "6-2")),
        ("PCI,ECI", ["1,501", "2,601", "2,601"], ("1", "2")),
    ],
)
def test_cells_that_share_an_id_are_told_apart(survey, heading, ids, names):
    rows = [f"08:00:0{row},{cell},-80\n" for row, cell in enumerate(ids)]
    assert survey(f"Time,{heading},RSRP\n" + "".join(rows)).station_names == names


def test_a_device_that_moves_is_read_as_before_but_suggested_place_by_place(save, inspected):
    rows = [f"phone,{x},0,{bssid},-6{x}\n" for x in range(5) for bssid in (A, B)]
    path = save("device,x,y,bssid,rssi_dbm\n" + "".join(rows))
    with pytest.warns(fc.Notice, match="--user-column device,x,y"):
        assert fc.read(path, noise_dbm=-95).num_users == 1
    assert inspected(path)["users"] == 5


UNCLEAR = {
    "no cell id": f"time,lat,lon,rsrp\n{T[0]},50.1,4.1,-80\n{T[1]},50.2,4.1,-90\n",
    "two measures of one cell": "rsrp,rssi,sinr\n-80,-60,3\n-90,-65,1\n",
    "neighbours with no ids": "N1_RSRP,N2_RSRP\n-80,-85\n-90,-95\n",
    "a level for each antenna": (
        "Physical cell identity (LTE pcell),RSRP/antenna port - 1,RSRP/antenna port - 2\n"
        "11,-80,-85\n12,-90,-95\n"
    ),
    "no level": "% time\tcellId\tIMSI\tRNTI\tsinr\n0.1\t1\t1\t1\t4.5\n0.2\t2\t2\t1\t9.5\n",
    "no header": "11,-80,-9,12,-85,-11\n12,-90,-8,11,-95,-14\n11,-81,-9,12,-86,-11\n",
    "not radio at all": "length,girth,mass\n5.1,3.5,1.4\n4.9,3.0,1.3\n",
    "percentages": f"scan,bssid,signal\n1,{A},70\n1,{B},55\n2,{A},80\n",
    "a place for each access point": f"bssid,rssi,lat,lon\n{A},-60,50.1,4.1\n{B},-70,50.2,4.1\n",
    "a typo": "A,B\n-60,-7O\n-61,-71\n",
    "an impossible level": "A,B\n-60,-70\n-61,-71\n-62,2437\n-63,-73\n",
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_where_the_evidence_is_short_there_are_columns_and_options_but_no_command(
    save, inspected, capsys, name
):
    facts = inspected(path := save(UNCLEAR[name]))
    assert facts["command"] is None and facts["columns"] and facts["options"]
    assert main(["inspect", path]) == 2
    printed = capsys.readouterr()
    assert "Options to fill in" in printed.out and "faircell solve" not in printed.out + printed.err


@pytest.mark.parametrize(
    "text",
    [
        "Cell ID,Easting,Northing,Long,Lat\na,412000,250100,3.1,44.2\nb,412400,250300,3.2,44.2\n",
        "cell,lat,lon,azimuth,power_dbm,gain\na,44.2,3.1,40,46,17\nb,44.2,3.1,160,46,17\n",
        "site,x,y,az1,az2\na,0,0,40,160\nb,500,0,70,190\n",
        "LTE,262,1,7,901,0,13.4,52.4,900,8,1,1380542105,1491834254,0\n" * 2,
    ],
)
def test_a_list_of_sites_is_recognised(save, inspected, text):
    facts = inspected(save(text))
    assert "a list of 2 sites" in facts["question"]
    assert facts["options"] == ["--stations", "--path-loss"]


def test_a_grid_of_losses_with_positions_is_no_list_of_sites(save):
    text = "x,y,bs,loss_db\n0,0,a,90\n0,0,b,100\n5,0,a,95\n5,0,b,99\n"
    assert fc.read(save(text), budget="1W", noise_dbm=-95).gain.shape == (2, 2)


def test_the_relevant_columns_that_are_not_used_are_listed(save, inspected):
    facts = inspected(save("user,pci,rsrp,rssi,rsrq,walk,remark\nu,1,-80,-60,-9,a,x\n"))
    unused = {entry["columns"][0]: entry["option"] for entry in facts["unused"]}
    assert unused == {'"rssi"': "--value-column", '"rsrq"': "", '"walk"': "--group-column"}


def test_the_carrier_that_served_most_is_suggested(survey):
    text = "EARFCN,PCI,RSRP,N1_EARFCN,N1_PCI,N1_RSRP,N2_EARFCN,N2_PCI,N2_RSRP\n"
    with pytest.raises(fc.InputError, match="--carrier 9460"):
        survey(text + "9460,1,-80,1300,2,-90,1300,3,-95\n")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("user,station,gain_db\nu,A,-80\n", {}, "holds gains in dB, but"),
        ("user,A\nu,-80\n", {"budget": "1W"}, "a budget changes none"),
        ("user,pci,rsrp\nu,1,-80\n", {}, "subcarrier.*--noise=-125dBm"),
    ],
)
def test_an_option_that_may_not_do_what_is_meant_gets_a_notice(survey, text, options, message):
    with pytest.warns(fc.Notice, match=message):
        survey(text, **options)


def test_watts_are_never_read_as_dbm(survey):
    with pytest.raises(fc.InputError, match="look like watts"):
        survey("user,cell,rsrp\nu,1,2e-14\nv,1,5e-15\n", missing="none")


@pytest.mark.parametrize(
    "change",
    [("", ""), ("\n", "\r\n"), ("u3,", "\n# note\nu3,"), (",B,", ', "B,b",'), (",", " , ")],
)
def test_the_shortcut_for_large_files_reads_what_the_usual_way_does(survey, monkeypatch, change):
    rows = [f"u{user},{cell},-{60 + user}\n" for user in range(6) for cell in "AB"]
    text = ("Title\n\nuser,cell,rssi\n" + "".join(rows) + "Total,,-70\n").replace(*change)
    usual = survey(text)
    monkeypatch.setattr(delimited, "_SHORTCUT_BYTES", 0)
    quick = survey(text)
    assert (levels_dbm(quick), quick.station_names) == (levels_dbm(usual), usual.station_names)
    with pytest.raises(fc.InputError, match=r'line 6, column "rssi"'):
        survey(text.replace("-61", "-6I"))


REPORTED = {
    "faults/reading/sector-id.csv": (3, 4, "-125dBm"),
    "faults/reading/carrier-dl-earfcn.csv": (2, 2, "--carrier 500"),
    "faults/reading/nemo-slots.csv": (3, 3, "-125dBm"),
    "faults/reading/scan-no-header.txt": (3, 2, "-95dBm"),
    "faults/reading/airodump.csv": (3, 1, "-95dBm"),
    "faults/reading/rtt-and-rss.csv": (2, 3, "--missing=-200"),
    "faults/reading/wigle-hidden.csv": (4, 3, "-95dBm"),
    "faults/reading/noise-column.csv": (2, 3, "-125dBm"),
    "faults/reading/ns3-rsrp-watts.txt": (2, 3, "--values gain"),
    "faults/reading/octave-text.mat": (2, 3, "--budget"),
    "data/matlab-objects/with_string.mat": (2, 3, "solve"),
    "data/gnettrack-lte/lln_3.txt": (2, 76, "--carrier 9460 --noise=-125dBm"),
    "data/mall-wifi/scans.csv.gz": (475, 2360, "--band 5GHz --noise=-95dBm --ssid mall-"),
}


@pytest.mark.parametrize("name", REPORTED)
def test_the_reference_files_get_the_right_suggestion(shared, inspected, name):
    facts = inspected(shared / name)
    assert (facts["stations"], facts["users"]) == REPORTED[name][:2]
    assert REPORTED[name][2] in facts["command"]
