"""A station's *traits*: its operator, technology, carrier, Wi-Fi band, channel width and SSID.

They are read alike from a table of links and from a list of stations.
"""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np

from faircell.channels import WIDTHS_MHZ
from faircell.errors import InputError, name_some
from faircell.io.columns.evidence import Evidence
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.formats.table import Table
from faircell.io.headings import ADDRESS, GENERATIONS, words
from faircell.io.options import Options
from faircell.io.tables.source import Listing, Source

_GROUPED = re.compile(r"\d{1,3}([,. ]\d{3})+")
_BAND = re.compile(r"(2[.,]4|5|6)(?:[.,]0)? ?(G|GHZ)?")
# For each band: channel 0's frequency in MHz, and the least and the largest channel.
_WIFI = {"2.4GHz": (2407, 1, 14), "5GHz": (5000, 32, 177), "6GHz": (5950, 1, 233)}
_OFF_GRID = {2484: ("2.4GHz", 14), 5935: ("6GHz", 2)}
_SIX_GHZ = range(1, 234, 4)
_ALSO_LOWER = {1, 5, 9, 13, *range(149, 178, 4)}  # the channels of 6 GHz that another band has too


def folded(label: object) -> str:
    """A carrier's or a technology's name, however it was typed."""
    name = unicodedata.normalize("NFKC", cells.clean_name(label)).casefold().rstrip(".")
    name = re.sub(r"\D", "", name) if _GROUPED.fullmatch(name) else name
    return "" if cells.is_unknown(name) else GENERATIONS.get(name, name).upper()


def _number(label: str) -> float:
    """A channel's number, or a frequency in MHz from one in any unit."""
    match = re.search(r"-?\d{1,12}([.,]\d+)?", label)
    number = float(match[0].replace(",", ".")) if match else 0.0
    number *= 1000 if 2.4 < number < 7.2 and number % 1 else 1
    return round(next((number / unit for unit in (1e6, 1e3) if number > 1e3 * unit), number))


def wifi_channel(label: str) -> tuple[str, int]:
    """The band and channel of a frequency or of a channel's number; or no band."""
    number = _number(label)
    if number in _OFF_GRID or (number in _SIX_GHZ and number not in _ALSO_LOWER):
        return _OFF_GRID.get(int(number), ("6GHz", int(number)))
    for band, (base_mhz, least, most) in _WIFI.items():
        channel = number if number < 1000 else (number - base_mhz) / 5
        if least <= channel <= most and channel % 1 == 0:
            return band, int(channel)
    return "", 0


def _band(label: str) -> str:
    return next((band for band in _WIFI if band[0] == label[0]), "")


def bands_of_rows(table: Table) -> Any:
    """The Wi-Fi band that each row of a list states, or that its channel is in; or `""`."""
    evidence = Evidence(table)
    for role, band in (("band", _band), ("carrier", lambda name: wifi_channel(name)[0])):
        if (column := evidence.best(role)) is not None:
            return table.labels(column).spelt(band).texts()
    return [""] * table.num_rows


def traits_of(
    evidence: Evidence,
    known: dict[str, Labels],
    names: list[str],
    about: list[int],
    options: Options,
) -> tuple[dict[str, Labels], bool]:
    """The traits of a table's entries, and whether the stations are cellular.

    `known` holds the carriers and technologies, and `about` their columns, ids and levels.
    """
    table, traits = evidence.table, dict(known)
    headed = " ".join(f"{table.keys[column]} {table.headings[column].word}" for column in about)
    is_cellular = bool({*known["technology"].names} & {*GENERATIONS.values()})
    is_cellular |= any(
        re.search(word, headed) for word in ("arfcn|rsrp|rscp", *words("physical id", "global id"))
    )
    columns = {role: evidence.best(role) for role in ("band", "ssid", "width", "operator")}
    if options.ssid_column is not None:
        columns["ssid"] = table.select_one("ssid_column", options.ssid_column)
    is_by_row = len(known["carrier"].codes) == table.num_rows
    found = {role: column for role, column in columns.items() if column is not None and is_by_row}
    bands = table.labels(found["band"]).spelt(folded) if "band" in found else Labels(None, [])
    carriers = known["carrier"].names
    is_wifi = not is_cellular and bool(
        "ssid" in found
        or options.band
        or re.search(r"\b(ap|accesspoint|bssid)", headed)
        or (names and ADDRESS.search(names[0]))
        or (carriers and all(_number(c) > 1000 and wifi_channel(c)[0] for c in carriers))
        or (
            bands.names
            and all(map(_BAND.fullmatch, bands.names))
            and re.search("(?i)ghz|2.4", f"{table.names[found['band']]}{bands.names}")
        )
    )
    wanted = ("band", "ssid", "width") if is_wifi else ("operator", *["band"] * (not carriers))
    for role in found.keys() & wanted:
        table.used.add(found[role])
        labels = table.labels(found[role])
        traits[role] = labels if role == "ssid" else labels.spelt(folded)
    if is_wifi:
        traits |= _wifi(table, traits, found, options)
    elif "band" in traits:  # which only stands in for a carrier
        traits["carrier"] = traits.pop("band")
    if "operator" in traits and (country := table.find("mcc")) is not None:
        table.used.add(country)
        if len(table.labels(country).names) > 1:
            traits["operator"] = table.labels(country).paired(traits["operator"], "-")
    return {role: labels for role, labels in traits.items() if labels.names}, is_cellular


def _wifi(
    table: Table, traits: dict[str, Labels], columns: dict[str, int], options: Options
) -> dict[str, Labels]:
    """Bands, channel numbers and widths. A frequency or a stated band beats a channel's number."""
    carriers = traits["carrier"]
    bands = carriers.spelt(lambda name: wifi_channel(name)[0])
    numbers = {_number(name) for name in carriers.names}
    clashing = [
        str(number)
        for number in sorted(numbers & _ALSO_LOWER)
        if options.band in (None, "6GHz", wifi_channel(str(number))[0])
    ]
    if "band" in traits:
        stated = traits["band"].spelt(_band)
        both = Labels.chained([bands, stated])
        bands = Labels(np.where(stated.codes < 0, *both.codes.reshape(2, -1)), both.names).used()
    elif clashing and (options.band == "6GHz" or "6GHz" in bands.names):
        if not all(number in _SIX_GHZ for number in numbers):
            raise InputError(
                f"{table.name} has channels of several Wi-Fi bands, and 6 GHz has the channel(s) "
                f"{name_some(clashing)} too. Add a column frequency or band."
            )
        bands = carriers.spelt(lambda _: "6GHz")
    found = {
        "band": bands,
        "carrier": carriers.spelt(lambda name: str(wifi_channel(name)[1] or "")),
    }
    if "width" in traits:
        widths = found["width"] = traits["width"].spelt(lambda name: str(_number(name) or ""))
        reason = f"a channel's width is one of {', '.join(map(str, WIDTHS_MHZ))} MHz"
        table.refuse(
            widths.where(lambda name: int(name) not in WIDTHS_MHZ), columns["width"], reason
        )
    return found


def learn(source: Source, listing: Listing, options: Options) -> None:
    """Give the stations the traits in a list of them, where the links gave none."""
    table, stations, evidence = listing.table, source.stations, Evidence(listing.table)
    known, about = {}, []
    for role in ("carrier", "technology"):
        known[role] = Labels(np.full(table.num_rows, -1), [])
        if role not in stations.traits and (column := evidence.best(role)) is not None:
            known[role] = table.labels(column).spelt(folded)
            about.append(column)
    table.used |= {*about}
    about += evidence.having("station")[:1]
    traits, is_cellular = traits_of(evidence, known, stations.names or [], about, options)
    source.is_cellular |= is_cellular
    stations.traits = {
        role: labels.tally(listing.owners) for role, labels in traits.items()
    } | stations.traits
