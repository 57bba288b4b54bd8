"""What a heading says. It is normalised once, and looked up in one table of synonyms."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple


def _ids(words: str) -> str:
    return " ".join(
        word + end for word in words.split() for end in ("", "id", "name", "index", "s")
    )


_PHYSICAL_ID = "pci psc physicalcellid physcellid physicalcellidentity physicallayeridentity"
_GLOBAL_ID = "rawcellid eci nci ecgi cgi globalcellid longcellid fullcellid"
_RECEIVED = "rsrp ssrsrp rx rxlev rxlevel rxpower level rssi rss rscp signal signalstrength"
_GAIN, _LOSS = "gain pathgain channelgain", "loss pathloss pl couplingloss"
# Each role's words, the likeliest first. A word of several roles is taken for the earliest.
_SYNONYMS = {
    "station": f"{_ids('station basestation bs ap accesspoint transmitter tx gateway')} "
    f"{_PHYSICAL_ID} bssid mac {_ids('cell sector site gnb enb tower')} macaddress apmac "
    f"cellidentity ci cid {_GLOBAL_ID} radioid radioname radio",
    "level": f"{_RECEIVED} receivedpower {_GAIN} {_LOSS} value power dbm db",
    "quality": "sinr rsrq snr cqi qual quality ecio ecno",
    "carrier": "carrier earfcn arfcn nrarfcn uarfcn narfcn frequency freq channel ch chan "
    "channelnumber carrierid componentcarrierid ccid bwpid",
    "band": "band frequencyband freqband",
    "width": "channelwidth width bandwidth channelbandwidth bw",
    "technology": "technology tech networktech rat radio networktype networkmode",
    "operator": "operator operatorname mnc net plmn provider",
    "ssid": "ssid essid networkname",
    "user": _ids("user ue point receiver device client terminal sample"),
    "scan": f"{_ids('scan fingerprint measurement imsi')} groupnumber rx rxid rxindex",
    "place": _ids("location position spot rp room"),
    "floor": _ids("floor storey"),
    "group": _ids("walk drive route trace track trip path trajectory session run mission"),
    "time": "time timestamp datetime epoch measured measuredat t ts utc date",
    "noise": "noise noisepower noisefloor",
    "azimuth": "azimuth azimut azi az antennaazimuth antazimuth bearing direction dir orientation",
    "tilt": "tilt downtilt totaltilt antennatilt",
    "mechanical tilt": "mechanicaltilt mechanicaldowntilt mechtilt mtilt",
    "electrical tilt": "electricaltilt electricaldowntilt electilt etilt",
    "height": "height antennaheight antheight antennaht antht heightagl",
    "antenna gain": "antennagain antgain gain",
    "beamwidth": "beamwidth horizontalbeamwidth hbw",
    "vertical beamwidth": "verticalbeamwidth vbw",
    "longitude": "longitude lon long lng currentlongitude gpslongitude gpslon alllongitude",
    "latitude": "latitude lat currentlatitude gpslatitude gpslat alllatitude",
    "x": "x easting posx xpos",
    "y": "y northing posy ypos",
    "coordinates": "coordinates coords latlon latlong latlng latitudelongitude lonlat geopoint "
    "geopoint2d wkt geometry location position",
    "label": "name id label index idx no nr row unnamed0",
    "budget": "budget maxpower txpower pmax",
    "weight": "weight weights priority",
    "target": "target targets targetsinr sinrtarget",
    "max_users": "maxusers userlimit",
    "other": "building buildingid spaceid relativeposition phoneid z altitude alt elevation speed "
    "heading accuracy distance class zone throughput temperature total sum mean average max min "
    "count best capacity limit",
    # Narrower kinds of the words above.
    "physical id": _PHYSICAL_ID,
    "global id": _GLOBAL_ID,
    "local id": f"{_PHYSICAL_ID} cell cellid ci id cid cellidentity {_ids('sector')}",
    "site": f"{_ids('enb enodeb gnb gnodeb site')} node nodehex lac",
    "received": _RECEIVED,
    "gain": _GAIN,
    "loss": _LOSS,
}
SYNONYMS = {role: tuple(words.split()) for role, words in _SYNONYMS.items()}
_ROLE_OF = {word: role for role, words in reversed(SYNONYMS.items()) for word in words}
# Parts of a longer heading that hint at its role. The first that is found counts.
_HINTS = {
    "beamwidth": r"beam ?width",
    "width": r"(chan(nel)?|ch|band) ?width",
    "": r"util|thresh|offset|delta|diff|count\b|\bstd",
    "sensor": r"\b(mag(netic|netometer)?|acc(el\w*)?|gyro?(scope)?|orientation) ?[xyz]\b",
    "azimuth": r"azimut|\baz\b|\bbearing\b",
    "tilt": r"tilt",
    "height": r"height|\b(ht|agl)\b",
    "budget": r"\be(i)?rp\b|\b(tx|transmit) ?(power|pwr)",
    "quality": r"rsrq|sinr|\bsnr|\bcqi|\bec ?[in]o|\bqual(ity)?\b",
    "range": r"\brtt\b|\btoa\b|\bdist(ance)?\b",
    "level": r"rsrp|rscp|rssi|\brss\b|rx ?lev|\bsignal\b|path ?loss",
    "carrier": r"arfcn|^(?!doppler|sampl|sub).*\b(freq(uency)?|ch(an(nel)?)?|bcch)"
    r"( (no|num|number|id|index|dl|n))*$",
    "station": r"\bpci\b|bssid|physical cell",
    "ssid": r"ssid$",
    "floor": r"\b(floor|storey)( (no|number|level|label))?$",
    "time": r"time|\bdate\b|\bseen\b",
}
GENERATIONS = {"lte": "4G", "nr": "5G"} | {f"{number}g": f"{number}G" for number in range(2, 6)}
GENERATIONS |= dict.fromkeys(("gsm", "gprs"), "2G")
GENERATIONS |= dict.fromkeys(("umts", "wcdma", "hspa", "hspa+", "hsdpa", "hsupa"), "3G")
ADDRESS = re.compile(
    r"(?<![0-9a-f])[0-9a-f]{2}(?:[-:._]?[0-9a-f]{2}){5}(?![0-9a-f])(?<!\d{12})", re.IGNORECASE
)

SERVING, SECONDARY, NEIGHBOUR = range(3)
_OF_A_CELL = ("station", "level", "quality", "carrier", "technology", "ssid")
_AROUND = "serving|serv|pcell|spcell|scell|primary|neighbou?r|neigh|nbr|detected|listed|cell|all"
_AROUND += "|dl|wifi|wlan|ap|nb|nc|sc|n|s"
_CELL_WORDS = sorted((w for w, role in _ROLE_OF.items() if role in _OF_A_CELL), key=len)[::-1]
_QUALIFIED = re.compile(
    f"((?:{_AROUND}){{0,4}}?)({'|'.join(_CELL_WORDS)}|id)((?:{_AROUND}){{0,3}})"
)
_TOKEN = re.compile(r"[2-5]G(?![a-zH])|dBm?|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_UNITS = "dbm|dbw|dbi|db|mw|watts|w|km|metres|meters|m|ft|feet|degrees|deg|°|linear|lin|[kmg]?hz|%"
_UNIT_AT_END = re.compile(
    rf"(?:[\s_/(\[-]+|(?<=[a-z])(?=db|[kmg]hz|%))({_UNITS}|percent|pct|asu)[)\]]?$", re.IGNORECASE
)
_SAME_UNIT = {"watts": "w", "lin": "linear", "feet": "ft", "metres": "m", "meters": "m"}
_SAME_UNIT |= {"percent": "%", "pct": "%"}
_RANGE = re.compile(r"(\d+)(?:\s*([-:])\s*(\d*))?")


class Heading(NamedTuple):
    """What one says, as `Neighbor Cell RSRP (dBm)[2]` does."""

    key: str  # without its unit, case and punctuation
    unit: str  # in lower case
    role: str = ""
    word: str = ""  # that gives it the role
    vagueness: int = 0  # 0: just the word; 1: it says which cell; 2: only a hint, among other words
    place: tuple[int, int] = (SERVING, 1)  # which of a row's cells it is about
    generation: str = ""


@functools.lru_cache(maxsize=4096)
def heading(name: str) -> Heading:
    """The name of a column or of a variable, taken apart."""
    ending = _UNIT_AT_END.search(f" {name}" if name.lower().startswith("db") else name)
    unit = _SAME_UNIT.get(ending[1].lower(), ending[1].lower()) if ending else ""
    name = _UNIT_AT_END.sub("", name)
    key = re.sub(r"[\W_]", "", name.casefold())
    if key in _ROLE_OF:
        return Heading(key, unit, _ROLE_OF[key], key)
    tokens = [token.lower() for token in _TOKEN.findall(name[:100])]
    generation = next((GENERATIONS[token] for token in tokens if token in GENERATIONS), "")
    numbers = [int(token) for token in tokens if token.isdigit()]
    words = [t for t in tokens if not t.isdigit() and t not in ("dbm", "db", *GENERATIONS)]
    text = around = " ".join(words)
    if match := _QUALIFIED.fullmatch("".join(words).removeprefix("lte")):
        around = f"{match[1]} {match[3]}"
        found = "station" if match[2] == "id" else _ROLE_OF[match[2]], match[2], 1
    elif re.fullmatch("serving|neighbou?r|neigh|nbr" + "|n[bc]?|sc?" * bool(numbers), text):
        found = "station", "cell", 1  # as N1 beside N1_RSRP
    else:
        hits = ((role, re.search(pattern, text)) for role, pattern in _HINTS.items())
        otherwise = ("level", "dbm", 2) if unit == "dbm" else ("", "", 0)
        found = next(((role, hit[0], 2) for role, hit in hits if hit), otherwise)
    is_neighbour = re.search(r"neigh|nbr|detected|listed|^n[bc]?(cell)?\b", around)
    is_serving = re.search("serv|pcell|primary", around) or not (numbers or is_neighbour)
    side = SECONDARY if "scell" in around else SERVING if is_serving else NEIGHBOUR
    return Heading(key, unit, *found, (side, numbers[0] if numbers else 1), generation)


@functools.cache
def words(*roles: str) -> tuple[str, ...]:
    """The synonyms of these roles, in order. What is no role stands for itself."""
    return tuple(word for role in roles for word in SYNONYMS.get(role, (role,)))


def matches(names: Sequence[str], item: str) -> list[int]:
    """The columns, from 0, of a name, a pattern, a number from 1 or a range."""
    if span := _RANGE.fullmatch(item):
        first = int(span[1])
        last = int(span[3] or len(names)) if span[2] else first
        return list(range(first - 1, last)) if 1 <= first <= last <= len(names) else []
    pattern, key = item.casefold(), heading(item).key
    return (
        [place for place, name in enumerate(names) if item and name == item]
        or [place for place, name in enumerate(names) if fnmatchcase(name.casefold(), pattern)]
        or [place for place, name in enumerate(names) if key and heading(name).key == key]
    )


def shortest_selection(names: Sequence[str], columns: Sequence[int]) -> str:
    """A value of `--columns` that chooses exactly these."""
    prefix = re.split(r"[0-9]", names[columns[0]])[0]
    is_pattern = len(columns) > 1 and re.fullmatch(r"\w+", prefix)
    if is_pattern and matches(names, f"{prefix}*") == [*columns]:
        return f"{prefix}*"
    runs: list[list[int]] = []
    for column in columns:
        if runs and runs[-1][1] == column:
            runs[-1][1] = column + 1
        else:
            runs.append([column + 1, column + 1])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
