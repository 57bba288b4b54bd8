"""Which stations are read together, by their traits, and the network's fields that follow."""

from __future__ import annotations

from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from faircell import units
from faircell.channels import BAND_GHZ, SEVERAL_BANDS, WIDTHS_MHZ
from faircell.errors import InputError, counted, name_some
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.options import Options, Question, about, flag, suggest
from faircell.io.tables.source import Side, Source
from faircell.io.tables.traits import folded, wifi_channel
from faircell.network import Network, user_label
from faircell.planning.settings import ours
from faircell.validation import Integers, is_sparse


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
        return folded(given) if role != "band" else None if given == "all" else given
    if role == "band" and "station_band_ghz" in source.stored and carrier is None:
        return None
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
        end = ", or --band all for each on its own." if role == "band" else "."
        raise suggest(f"{problem} {fix}", end, **{role: next(iter(counts))})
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
    found["band"] = next(iter(bands.counts()), None)
    if len(bands.counts()) > 1:
        ghz = np.array([BAND_GHZ[band] for band in bands.texts()])
        found |= {"band": SEVERAL_BANDS, "station_band_ghz": ghz}
    if "carrier" in stations.traits and options.one_carrier is None:
        carriers, tally = stations.trait("carrier"), stations.traits["carrier"]
        found["station_channel"] = carriers.numbers()
        if not all(name.lstrip("-").isdigit() for name in carriers.counts()):
            source.notices.append(
                "The carriers are no whole numbers, so they are numbered in order."
            )
        if several := len({*tally.owners[carriers.codes[tally.owners] != tally.labels.codes]}):
            source.notices.append(f"{several} station(s) on several channels get their commonest.")
    elif found["band"] and options.one_carrier is None:
        source.notices.append("No channels are given, so all stations are taken to share one.")
    if found["band"] and "station_width_mhz" not in source.stored:
        widths, usual = stations.trait("width"), _width_mhz(options)
        if "width" in stations.traits or usual != WIDTHS_MHZ[0]:
            found["station_width_mhz"] = np.where(widths.codes < 0, usual, widths.numbers())
    if options.ssid is not None:
        found["foreign"] = ~_ours(source, options)
    elif "ssid" in stations.traits and source.users.count > 1:
        _ask_for_ssid(source)
    return found


def _width_mhz(options: Options) -> float:
    """That of a Wi-Fi station for which no file gives one."""
    if options.bandwidth is None:
        return WIDTHS_MHZ[0]
    with about("bandwidth") as spelt:
        width = units.parse_hertz(spelt, options.bandwidth, least_bare=1000) / 1e6
        if width not in WIDTHS_MHZ:
            raise InputError(f"In Wi-Fi, {spelt} is a channel's width: 20, 40, 80 or 160 MHz.")
    return width


def by_band(network: Network) -> tuple[Network, Integers]:
    """A point becomes one user in each band, who hears only that. Also each user's point."""
    from scipy.sparse import hstack

    assert network.station_band_ghz is not None
    bands, count = np.unique(network.station_band_ghz[ours(network)]), network.num_users
    parts = [network.gain * (network.station_band_ghz == band)[:, None] for band in bands]
    gain = hstack(parts, format="csr") if is_sparse(network.gain) else np.hstack(parts)
    points = np.tile(np.arange(count), len(bands))
    names = [f"{user_label(network, k)}@{band:g}GHz" for band in bands for k in range(count)]
    return network.select_users(points).replace(gain=gain, user_names=names), points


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
    is_ours = tally.having(wanted.__contains__, count) | (list(given) == ["*"])
    if not is_ours.any():
        raise InputError(
            f'{source.name}: no station with the SSID "{options.ssid}" is heard in this band, or '
            "on this carrier."
        )
    return is_ours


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
