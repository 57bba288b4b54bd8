"""The exports of the field's tools: what a row means, which no heading or value would show.

Each is checked against the source that is named beside it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from faircell.errors import InputError

WHOLE_SCANS = (
    "A survey needs whole scans at many places: a row for every station that is heard in each, "
    "with the columns scan, bssid (or pci), channel (or earfcn) and the level in dBm."
)
# Why rows of these kinds give no coverage or SINR.
NO_SCANS = {
    "changes": "a radio is logged mainly when it is new, stronger or far on, so its rows are not "
    "scans",
    "serving": "only the serving cell is logged, so it shows no interference, and a handover would "
    "look like some",
}


class Export(NamedTuple):
    """One tool's table. Columns go by `Heading.key`."""

    name: str = ""
    header: str = ""  # the columns by which it is known
    rows: Literal["", "scans", "summary", "sites", "changes", "serving"] = ""
    options: Mapping[str, Any] = {}  # that it implies: its columns, units and fillers
    only: tuple[str, str] | None = None  # a column, and what it holds in the rows about stations
    ends_at: str = ""  # the first heading of another table, below
    first_cell: str = ""  # a pattern, where a file may have just the columns and no header


_DBM = {"values": "rx-dbm"}
EXPORTS = (
    # wiglenet/wigle-wifi-wardriving: DatabaseHelper.addObservation, and ObservationUploader
    Export("WiGLE", "mac ssid firstseen rssi type", "changes", _DBM, ("type", "WIFI")),
    # aircrack-ng: dump_write.c, for all three. BestQuality holds the mean power, and BestSignal 0.
    Export(
        "airodump-ng",
        "bssid firsttimeseen lasttimeseen power",
        "summary",
        _DBM | {"missing": -1},
        ends_at="Station MAC",
    ),
    Export(
        "airodump-ng's Kismet table",
        "nettype essid bssid bestquality bestsignal",
        "summary",
        _DBM | {"missing": -1, "value_column": "BestQuality"},
    ),
    Export(
        "airodump-ng's log",
        "localtime gpstime essid bssid power type",
        "scans",
        _DBM | {"missing": -1, "user_column": "LocalTime"},
        ("type", "AP"),
    ),
    # The logs of G-NetTrack Pro 19.7 in romain-mottet/forensic-gnss-lte-analysis
    Export(
        "G-NetTrack",
        "timestamp node cellid networktech level",
        "scans",
        _DBM | {"missing": [-24, -164, -200]},
    ),
    # christianrowlands/android-network-survey: CsvConstants
    Export("Network Survey", "devicetime missionid recordnumber", "scans", _DBM),
    # ns-3: PhyStatsCalculator::ReportCurrentCellRsrpSinr
    Export("ns-3", "time cellid imsi rnti rsrp sinr", "serving"),
    # wiki.opencellid.org/wiki/Database_format, for both. A signal may be in dBm or in ASU.
    Export(
        "OpenCelliD's cells",
        "radio mcc net area cell unit lon lat range samples changeable created updated "
        "averagesignal",
        "sites",
        first_cell="GSM|UMTS|LTE|NR|CDMA",
    ),
    Export(
        "OpenCelliD's measurements",
        "mcc mnc lac cellid signal act",
        "scans",
        _DBM | {"technology_column": "act"},
    ),
)
_ONE_SCAN = f"one scan at one place. {WHOLE_SCANS}"
# Files that hold no network, by a pattern in their start or among the names of their parts.
_UNUSABLE = {
    r"(?m)^BSS [0-9a-f:]{17}\b": f"the output of iw: {_ONE_SCAN}",
    r"(?i)([0-9a-f]{2}\\:){5}|^IN-USE +(BSSID|SSID) ": f"the output of nmcli: {_ONE_SCAN}",
    r"(?m)^ +BSSID \d+ +: ": f"the output of netsh: {_ONE_SCAN}",
    r'"wifiData"': "a survey of wifi-heatmapper, which holds only the connected radio of each "
    f"point, and so no interference. {WHOLE_SCANS}",
    r"(?m)^accessPointMeasurements\.json$": "an Ekahau project. Export its survey as a table with "
    "a row for each point and radio: x, y, floor, bssid, ssid, channel and the level in dBm.",
    r"(?m)^PL_array_full$": "DeepMIMO's file of one station, whose columns are distance and path "
    "loss, with 250 for no path. Put the second column of each station's file into a row of "
    "loss_db[station, user], and pass --missing 250.",
}


def refuse_unusable(name: str, sample: str) -> None:
    """Name a tool's file that cannot be read as a network, and say what can."""
    for pattern, what in _UNUSABLE.items():
        if re.search(pattern, sample):
            raise InputError(f"{name} is {what}")


def heatmap_rows(document: Any) -> list[dict[str, Any]] | None:
    """A survey of python-wifi-survey-heatmap as a long table; None for any other JSON.

    From its libnl.py and heatmap.py: frequencies are in Hz, and `signal_mbm` holds dBm.
    """
    if not isinstance(document, dict) or not isinstance(document.get("survey_points"), list):
        return None
    return [
        {"point": number, "x": point["x"], "y": point["y"], "bssid": address}
        | {"ssid": heard.get("ssid"), "frequency": heard.get("frequency")}
        | {"rssi_dbm": heard.get("signal_mbm")}
        for number, point in enumerate(document["survey_points"])
        if (scan := (point.get("result") or {}).get("scan_results")) is not None
        for address, heard in (scan or {None: {}}).items()
    ]
