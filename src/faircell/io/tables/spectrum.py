"""What a file says of each station's radio, and which stations are read together.

A station's *traits* are its operator, technology, carrier, Wi-Fi band, channel width and SSID. They
come alike from a table of links, a list of stations or a stored network.
"""

from __future__ import annotations

import re
import unicodedata
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from faircell.errors import InputError, counted, name_some
from faircell.io.columns.evidence import Evidence
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.formats.table import Table
from faircell.io.headings import ADDRESS, GENERATIONS, words
from faircell.io.options import Options, Question, flag, suggest
from faircell.io.tables.source import Listing, Side, Source
from faircell.network import WIDTHS_MHZ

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


def _wifi_channel(label: str) -> tuple[str, int]:
    """The band and channel of a frequency or of a channel's number; or no band."""
    number = _number(label)
    if number in _OFF_GRID or (number in _SIX_GHZ and number not in _ALSO_LOWER):
        return _OFF_GRID.get(int(number), ("6GHz", int(number)))
    for band, (base_mhz, least, most) in _WIFI.items():
        channel = number if number < 1000 else (number - base_mhz) / 5
        if least <= channel <= most and channel % 1 == 0:
            return band, int(channel)
    return "", 0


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
        or (carriers and all(_number(c) > 1000 and _wifi_channel(c)[0] for c in carriers))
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
    bands = carriers.spelt(lambda name: _wifi_channel(name)[0])
    numbers = {_number(name) for name in carriers.names}
    clashing = [
        str(number)
        for number in sorted(numbers & _ALSO_LOWER)
        if options.band in (None, "6GHz", _wifi_channel(str(number))[0])
    ]
    if "band" in traits:
        stated = traits["band"].spelt(lambda name: next((b for b in _WIFI if b[0] == name[0]), ""))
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
        "carrier": carriers.spelt(lambda name: str(_wifi_channel(name)[1] or "")),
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


def narrow(source: Source, options: Options) -> None:
    """Keep the stations of one operator, band and technology, and of any one carrier asked for."""
    stations = source.stations
    kept = np.ones(stations.count, bool)
    for role in ("operator", "band", "carrier", "technology"):
        if role not in stations.traits or role in source.narrowed:
            continue
        source.narrowed.add(role)
        labels = stations.trait(role)
        counts, fits = labels.counts(kept), labels.codes >= 0
        wanted = _wanted(source, role, labels, kept, options)
        if wanted is not None:
            if wanted not in counts:
                problem = f'{source.name} has no station whose {role} is "{wanted}".'
                raise InputError(f"{problem} It has {_listed(counts)}.")
            source.facts[role], fits = wanted, labels.where(wanted.__eq__)
        # A blank label is taken for the only one there is, but never for one of several.
        fits |= (labels.codes < 0) & (len(counts) <= 1)
        if left_out := np.count_nonzero(kept & ~fits):
            others = name_some([*labels.counts(kept & ~fits)] or ["not given"], 8)
            source.notices.append(
                f"{source.name}: left out {left_out} station(s) whose {role} is {others}."
            )
        kept &= fits
    source.keep_stations(kept)


def _wanted(source: Source, role: str, labels: Labels, kept: Any, options: Options) -> str | None:
    """The one label to keep, or None for all."""
    carrier, is_wifi = options.one_carrier, "band" in source.stations.traits
    if role == "carrier":
        wanted = None if carrier is None else folded(carrier)
        return str(_wifi_channel(wanted)[1] or wanted) if wanted and is_wifi else wanted
    if (given := getattr(options, role)) is not None:
        return given if role == "band" else folded(given)
    counts = labels.counts(kept & (source.gain is None or np.asarray(source.gain.sum(axis=1)) > 0))
    if role == "band" and options.carrier is not None:
        band = _wifi_channel(str(carrier))[0]
        return band if band in counts else None
    if role == "band" and options.ssid is not None and "ssid" in source.stations.traits:
        counts = labels.counts(kept & _ours(source, options)) | counts
    if role == "technology" and source.serving is not None:  # The others were only overheard.
        counts = labels.counts(kept & np.isin(np.arange(len(kept)), source.serving)) or counts
    if len(counts) > 1:
        problem = f"{source.name} has more than one {role}: {_listed(counts)}."
        fix = "They do not interfere with each other, so choose one, such as"
        raise suggest(f"{problem} {fix}", **{role: next(iter(counts))})
    return next(iter(counts), None)


def fields(source: Source, options: Options) -> dict[str, Any]:
    """The network's channels, band, widths and foreign stations."""
    stations, found = source.stations, dict[str, Any]()
    for role in ("operator", "band", "carrier", "technology", "ssid"):
        if role not in stations.traits and getattr(options, role) is not None:
            raise Question(
                f"{flag(role)} does not apply: {source.name} gives no {role} for its stations. "
                f"Give it, or a list in --stations, a column {role}.",
                role,
                "stations",
            )
    bands = stations.trait("band")
    found["band"] = next(iter(bands.counts())) if len(bands.counts()) == 1 else None
    if "carrier" in stations.traits and options.one_carrier is None:
        carriers, tally = stations.trait("carrier"), stations.traits["carrier"]
        found["station_channel"] = carriers.numbers()
        if not all(name.lstrip("-").isdigit() for name in carriers.counts()):
            source.notices.append(
                "The carriers are no whole numbers, so they are numbered in order."
            )
        if several := len({*tally.owners[carriers.codes[tally.owners] != tally.labels.codes]}):
            source.notices.append(f"{several} station(s) on several channels get their commonest.")
        if len(bands.counts()) > 1:
            found["station_channel"] += 1000 * bands.where("6GHz".__eq__)
            source.notices.append(
                "With several bands, channels are plain labels, those of 6 GHz from 1000, and "
                "neighbouring ones at 2.4 GHz do not overlap. Choose one band with --band."
            )
    elif found["band"] and options.one_carrier is None:
        source.notices.append("No channels are given, so all stations are taken to share one.")
    if "width" in stations.traits and found["band"]:
        widths = stations.trait("width")
        found["station_width_mhz"] = np.where(widths.codes < 0, WIDTHS_MHZ[0], widths.numbers())
    if options.ssid is not None:
        found["foreign"] = ~_ours(source, options)
    elif "ssid" in stations.traits and source.users.count > 1:
        _ask_for_ssid(source)
    return found


def _ours(source: Source, options: Options) -> Any:
    """A mask of the stations that announce one of the SSIDs asked for."""
    tally, given = source.stations.traits["ssid"], options.ssid
    names, count, wanted = tally.labels.names, source.stations.count, set()
    if isinstance(given, str) or not np.iterable(given):
        given = [given] if str(given) in names else str(given).split(",")
    for item in map(cells.clean_name, given):
        alike = [name for name in names if fnmatchcase(name.casefold(), item.casefold())]
        if item not in names and not alike:
            raise InputError(
                f'{source.name} has no SSID "{item}". It has {_listed(_ssids(source.stations))}.'
            )
        wanted |= {item} if item in names else {*alike}
    ours = tally.having(wanted.__contains__, count) | (list(given) == ["*"])
    if not ours.any():
        raise InputError(
            f'{source.name}: no station with the SSID "{options.ssid}" is heard in this band, or '
            "on this carrier."
        )
    return ours


def _ssids(stations: Side) -> dict[str, int]:
    """How many stations announce each SSID; first the one that is heard most."""
    tally = stations.traits["ssid"]
    heard = np.bincount(tally.labels.codes, tally.counts, len(tally.labels.names))
    pairs = tally.labels.tally(tally.owners).labels.counts()
    return {
        name: pairs[name]
        for name in np.array(tally.labels.names)[np.argsort(-heard, kind="stable")].tolist()
        if name in pairs
    }


def _ask_for_ssid(source: Source) -> None:
    """Unless all radios announce one SSID, some may be a neighbour's, and not ours to change."""
    counts, named = _ssids(source.stations), len({*source.stations.traits["ssid"].owners})
    if counts and max(counts.values()) < named:
        problem = f"{source.name} has several SSIDs: {_listed(counts)}. Say which are ours, as in"
        raise suggest(problem, ", or --ssid '*' for all.", ssid=next(iter(counts)))


def _listed(counts: dict[str, int]) -> str:
    return name_some([f"{label} ({counted(n, 'station')})" for label, n in counts.items()], 12)
