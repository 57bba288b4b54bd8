"""Files as a new user meets them: `inspect`, and then the command that it prints."""

import json
import shlex
import zipfile

import pytest
from scipy.io import savemat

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
    "airodump-ng's log": (
        "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Type\n"
        f"{T[0]},0,a,{A},-60,WPA2 ,0,0,AP\n{T[0]},0,a,{B},-70,WPA2 ,0,0,AP\n"
        f"{T[0]},0,,{C},-40,,0,0,Client\n{T[1]},0,a,{B},-80,WPA2 ,0,0,AP\n",
        -95,
    ),
    "python-wifi-survey-heatmap": (
        json.dumps(
            {
                "survey_points": [
                    {
                        "x": x,
                        "y": 5,
                        "result": {
                            "mac": B,
                            "signal_mbm": -1,
                            "scan_results": {
                                bssid: {"ssid": "a", "frequency": 5180000000, "signal_mbm": dbm}
                                for bssid, dbm in scan
                            },
                        },
                    }
                    for x, scan in enumerate([[(A, -60), (B, -70)], [(B, -80)]])
                ]
            }
        ),
        -95,
    ),
    "a comma in an SSID": (
        f"scan,ssid,bssid,rssi\n1,a,{A},-60\n1,a,{B},-70\n2,a, b,{B},-80\n",
        -95,
    ),
    "ids of radios, and a band": (
        "point,radio_id,band_ghz,rssi_dbm,channel\nA,n,5,-60,36\nA,s,5,-70,100\nB,s,5,-80,100\n",
        -95,
    ),
    "a stale position": (
        f"deviceTime,latitude,longitude,bssid,rssi\n{T[0]}.100,50.1,4.1,{A},-60\n"
        f"{T[0]}.101,50.1,4.1,{B},-70\n{T[1]}.100,50.1,4.1,{B},-80\n",
        -95,
    ),
    "long headings": (
        "Time,RSRP/antenna port - 1,Physical cell identity (LTE detected) - 1,"
        "RSRP (LTE detected) - 1,RSRQ (LTE detected) - 1,Physical cell identity (LTE pcell),"
        "RSRP (LTE pcell),E-UTRAN carrier RSSI (LTE pcell)\n"
        "08:00:01,-63,12,-70,-21,11,-60,-40\n08:00:02,-83,,,,12,-80,-50\n",
        -125,
    ),
    "numbers in brackets": (
        "Time\tAll-Cell Identity\tAll-Serving Cell Identity[1]\tAll-Serving Cell DL EARFCN[1]\t"
        "All-Serving Cell RSRP (dBm)[1]\tAll-Neighbor Cell Identity[1]\t"
        "All-Neighbor Cell DL EARFCN[1]\tAll-Neighbor Cell RSRP (dBm)[1]\n"
        "08:00:01\t9001\t11\t525\t-60\t12\t525\t-70\n08:00:02\t9002\t12\t525\t-80\t\t\t\n",
        -125,
    ),
    "G-NetTrack": (
        "Timestamp\tNode\tCellID\tNetworkTech\tLevel\tQual\tPSC\tNTech1\tNCell1\tNRxLev1\tNTech2\tNCell2\tNRxLev2\n"
        "2030.05.06_08.00.01\t7\t1\t4G\t-60\t-9\t11\t4G\t12\t-70\t4G\t13\t-24\n"
        "2030.05.06_08.00.02\t7\t1\t4G\t-80\t-9\t12\t2G\t11\t-75\t4G\t11\t-164\n",
        -125,
    ),
    "Network Survey": (
        "# Created by Network Survey\n"
        "deviceTime,missionId,recordNumber,groupNumber,eci,earfcn,pci,rsrp,signalStrength\n"
        f"{T[0]}.1,m,1,1,9001,100,11,-60,-40\n{T[0]}.2,m,2,1,,100,12,-70,\n"
        f"{T[1]}.1,n,1,1,9002,100,12,-80,-50\n",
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
        "EARFCN,PCI1,RSRP1,PCI2,RSRP2\n100,11,-60,12,-70\n100,12,-80,,\n",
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
    assert name[0].islower() or name in facts["read_as"]["format"]


def test_airodump_is_one_user_and_its_clients_are_no_stations(save):
    text = "\r\nBSSID, First time seen, Last time seen, channel, Speed, Power, ESSID, Key\r\n"
    for bssid, time, power in ((A, T[0], -60), (B, T[1], -70), (C, T[1], -1)):
        text += f"{bssid}, {time}, {time},  6, 54, {power}, a, \r\n"
    text += "\r\nStation MAC, First time seen, Last time seen, Power, # packets, BSSID\r\n"
    text += f"0c:00:00:00:00:01, {T[0]}, {T[0]}, -40, 3, {A}\r\n" * 5
    assert levels_dbm(fc.read(save(text), noise_dbm=-95)) == [[-60, -70, None]]


def test_airodumps_kismet_table_has_its_levels_in_best_quality(save):
    text = "Network;NetType;ESSID;BSSID;Channel;BestQuality;BestSignal;BestNoise;\n"
    text += f"1;infrastructure;a;{A};1;-60;0;0;\n2;infrastructure;b;{B};6;-70;0;0;\n"
    assert levels_dbm(fc.read(save(text), noise_dbm=-95)) == [[-60, -70]]


WIGLE = (
    "WigleWifi-1.6,appRelease=1,model=m\n"
    "MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,Type\n"
    f"{A},a,[ESS],{T[0]},6,2437,-60,50.1,4.1,WIFI\n"
    f"{B},tea, cake,[ESS],{T[0]},6,2437,-70,50.1,4.1,WIFI\n"
    f"{C},,Misc,{T[0]},0,7936,-40,50.1,4.1,BLE\n{B},,[ESS],{T[1]},6,2437,-80,50.1,4.2,WIFI\n"
)
NO_SURVEYS = {
    "WiGLE.*not scans": WIGLE,
    "ns-3.*serving cell": "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n0.1\t1\t1\t1\t1e-9\t4\n",
    "only the serving cell": f"time,pci,rsrp\n{T[0]},1,-60\n{T[1]},2,-70\n",
    "a handover": "ue,time,pci,rsrp\n" + "".join(f"u,{t},{t // 3},-70\n" for t in range(6)),
    "list of devices": f"bssid,rssi,lat,lon\n{A},-60,50.1,4.1\n{B},-70,50.2,4.1\n",
    "iw: one scan": f"BSS {A}(on wlan0)\n\tfreq: 5180\n\tsignal: -52.00 dBm\n",
    "nmcli: one scan": " :" + A.replace(":", r"\:") + ":office:Infra:6:130 Mbit/s:90\n",
    "netsh: one scan": f"SSID 1 : office\n    BSSID 1   : {A}\n         Signal   : 90%\n",
    "wifi-heatmapper.*connected radio": '{"surveyPoints": [{"wifiData": {"rssi": -55}, "x": 1}]}',
}


@pytest.mark.parametrize("cause", NO_SURVEYS)
def test_a_file_that_can_give_no_coverage_is_refused_with_what_to_collect(save, cause):
    with pytest.raises(fc.InputError, match=f"{cause}.*A survey needs whole scans"):
        fc.read(save(NO_SURVEYS[cause]), noise_dbm=-95)


def test_rows_that_are_no_scans_are_read_once_the_user_groups_them(survey):
    assert levels_dbm(survey(WIGLE, user_column="FirstSeen", ssid="*")) == [[-60, -70], [None, -80]]


def test_a_project_of_ekahau_and_a_station_of_deepmimo_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.esx", "w") as archive:
        archive.writestr("accessPointMeasurements.json", "{}")
    savemat(tmp_path / "a.mat", {"PL_array_full": [[40.0, 85], [90, 250]]})
    for name, cause in (
        ("a.esx", "Ekahau project. Export"),
        ("a.mat", "DeepMIMO.*distance and path loss"),
    ):
        with pytest.raises(fc.InputError, match=cause):
            fc.read(tmp_path / name)


@pytest.mark.parametrize(
    "rows",
    [
        ["signal", 96, 40, 62],
        ["Signal (%)", 96, 40, 62],
        ["signal", -85, -91, 5],
        ["rsrp_asu", 45, 60, 50],
    ],
)
@pytest.mark.parametrize("values", [None, "rx-dbm"])
def test_percent_and_asu_are_never_read_as_dbm(survey, rows, values):
    text = "user,cell,{}\nu,A,{}\nu,B,{}\nv,A,{}\n".format(*rows)
    with pytest.raises(
        fc.InputError, match="percent or ASU" if values or rows[1] > 0 else "--values"
    ):
        survey(text, values=values)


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
    assert (
        survey(f"Time,{heading},RSRP\n" + "".join(rows), user_column="Time").station_names == names
    )


def test_a_device_that_moves_is_a_user_at_each_place(survey):
    rows = [f"phone,{x},0,{bssid},-6{x}\n" for x in range(5) for bssid in (A, B)]
    assert survey("device,x,y,bssid,rssi_dbm\n" + "".join(rows)).num_users == 5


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


def test_every_column_is_used_or_listed(save, inspected):
    path = save("user,pci,rsrp,rssi,rsrq,walk,weight,remark\nu,1,-80,-60,-9,a,2,x\n")
    unused = {entry["seems"]: entry["columns"] for entry in inspected(path)["unused"]}
    assert unused == {"level": ['"rssi"'], "quality": ['"rsrq"'], "text": ['"remark"']}
    network = fc.read(path, noise_dbm=-125)
    assert network.notes == ('table.csv: the column(s) "rssi", "rsrq", "remark" are not used.',)
    assert (network.weights.tolist(), network.user_group.tolist()) == ([2], [0])


@pytest.mark.parametrize("heading", ["Bldg Floor", "channel"])
def test_an_unused_column_that_would_change_the_answer_is_asked_about(survey, heading):
    text = f"A,B,{heading}\n-60,-70,1\n-70,-60,6\n"
    with pytest.raises(fc.InputError, match=f'"{heading}" looks like.*--ignore'):
        survey(text, columns="A,B")
    assert survey(text, ignore=heading).station_names == ("A", "B")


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


REPORTED = {
    "faults/reading/carrier-dl-earfcn.csv": (4, 2, "assess"),
    "faults/reading/nemo-slots.csv": (3, 3, "-125dBm"),
    "faults/reading/scan-no-header.txt": (3, 2, "-95dBm"),
    "faults/reading/airodump.csv": (3, 1, "-95dBm"),
    "faults/reading/rtt-and-rss.csv": (2, 3, "--missing=-200"),
    "faults/surveys/radio-id.csv": (3, 3, "assess"),
    "faults/surveys/max-row.csv": (3, 10, "assess"),
    "faults/surveys/bssid-byte4.csv.gz": (4, 120, "assess"),
    "faults/exports/network-survey.csv.gz": (6, 30, "assess"),
    "faults/exports/airodump-log.csv": (2, 3, "assess"),
    "faults/exports/airodump.kismet.csv": (4, 1, "assess"),
    "faults/exports/survey-heatmap.json": (2, 3, "assess"),
    "faults/reading/octave-text.mat": (2, 3, "--budget"),
    "data/matlab-objects/with_string.mat": (2, 3, "solve"),
    "data/gnettrack-lte/lln_3.txt": (7, 78, "--noise=-125dBm"),
    "data/mall-wifi/scans.csv.gz": (1109, 2401, "--band 2.4GHz --ssid mall-"),
}


@pytest.mark.parametrize("name", REPORTED)
def test_the_reference_files_get_the_right_suggestion(shared, inspected, name):
    facts = inspected(shared / name)
    assert (facts["stations"], facts["users"]) == REPORTED[name][:2]
    assert REPORTED[name][2] in facts["command"]


def test_a_column_of_channels_under_an_unknown_heading_is_asked_about(survey):
    with pytest.raises(fc.InputError, match='"Kanal" looks like a carrier'):
        survey(f"scan,AP BSSID,WLAN SSID,Kanal,rssi\n1,{A},a,36,-60\n1,{B},a,52,-70\n")


def test_a_word_for_a_total_in_every_row_drops_none(survey):
    assert (
        survey("user,A,B,kind\n" + "".join(f"{n},-60,-70,mean\n" for n in range(4))).num_users == 4
    )
