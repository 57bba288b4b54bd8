"""Which stations are read together, by their traits, and the network's fields that follow."""

from __future__ import annotations

from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from faircell.channels import WIDTHS_MHZ
from faircell.errors import InputError, counted, name_some
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.options import Options, Question, flag, suggest
from faircell.io.tables.source import Side, Source
from faircell.io.tables.traits import folded, wifi_channel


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
        return str(wifi_channel(wanted)[1] or wanted) if wanted and is_wifi else wanted
    if (given := getattr(options, role)) is not None:
        return given if role == "band" else folded(given)
    counts = labels.counts(kept & (source.gain is None or np.asarray(source.gain.sum(axis=1)) > 0))
    if role == "band" and options.carrier is not None:
        band = wifi_channel(str(carrier))[0]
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
