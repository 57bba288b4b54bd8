"""Channels from a list of stations or a stored network, where the links have none of their own."""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell.errors import InputError, name_some, they_are
from faircell.io.columns.evidence import Evidence
from faircell.io.columns.layouts import Layout
from faircell.io.formats import roles
from faircell.io.options import Options, Question, suggest
from faircell.io.tables.channels import Spectrum, folded
from faircell.io.tables.source import Listing, Source
from faircell.network import Network

_UNWANTED = -1  # in place of a channel, until `without_unwanted`
_BY_STATION = ("gain", "allowed", "signal_gain", "budget", "station_xy", "max_users")
_BY_STATION += ("station_channel", "foreign")  # type: ignore[assignment]


def add(source: Source, options: Options) -> None:
    """Put what the options ask for into the source's fields; otherwise say that it is there."""
    fields = source.network_fields
    is_asked = not source.has_carriers and (options.carrier is not None or options.band is not None)
    for listing in [] if source.has_carriers and not options.ssid else source.stations.listings:
        if listing.is_own_file or options.rows == "stations":
            _from_list(source, listing, options)
    if options.ssid is not None and "SSIDs" not in source.facts:
        raise Question(
            f"--ssid does not apply: {source.name} has no column of SSIDs. Name it with "
            "--ssid-column, or give one in --stations.",
            *("ssid", "ssid_column", "stations"),
        )
    if is_asked and not source.has_carriers:
        _from_stored(source, options)
    if options.foreign_activity is not None:
        if fields.get("foreign") is None:
            options.refuse(("foreign_activity",), "without --ssid, no station is foreign", "ssid")
        fields["foreign_activity"] = options.number("foreign_activity", None, 0, 1)


def _from_list(source: Source, listing: Listing, options: Options) -> None:
    table, count = listing.table, source.stations.count
    columns = [] if source.has_carriers else Evidence(table, Layout("", "")).having("carrier")
    carriers = table.labels(columns[0] if columns else 0).spelt(folded if columns else lambda _: "")
    key = table.keys[columns[0]] if columns else ""
    spectrum, is_listed = Spectrum(table, carriers, key, "station"), listing.owners >= 0
    if options.carrier is None and not options.keeps_channels:
        if len(carriers.counts(is_listed)) > 1:
            problem = f"{table.name} gives channels, but all stations are read as on one."
            table.advise(suggest(f"{problem} To use them, pass", carrier="all"))
        return
    names = source.stations.names or [""]
    spectrum.look_for_wifi(options, bool(roles.ADDRESS.search(names[0])))
    owners = np.where(spectrum.choose(options, is_listed, True, source.facts), listing.owners, -1)
    owners = np.where((carriers.codes >= 0) | (not columns), owners, -1)
    source.network_fields |= spectrum.fields(options, owners, count)
    if columns:
        table.used.add(columns[0])
        source.has_carriers = True
        channel = source.network_fields.get("station_channel", 0)
        is_wanted = np.bincount(owners[owners >= 0], minlength=count) > 0
        source.network_fields["station_channel"] = np.where(is_wanted, channel, _UNWANTED)
        source.has_unwanted = True


def _from_stored(source: Source, options: Options) -> None:
    fields = source.network_fields
    if (channel := fields.get("station_channel")) is None:
        given = "carrier" if options.carrier is not None else "band"
        raise Question(
            f"--{given} does not apply: {source.name} gives no channels. Name their column with "
            "--carrier-column, or give one in --stations.",
            *(given, "carrier_column", "stations"),
        )
    if options.band not in (None, fields.get("band")):
        raise InputError(f"{source.name} is not in the band {options.band}.")
    if not options.keeps_channels:
        labels = np.ravel(channel).astype(np.int64).astype(str)
        if not (is_wanted := labels == folded(options.carrier)).any():
            has = name_some(np.unique(labels).tolist(), 12)
            raise InputError(f'{source.name} has no carrier "{options.carrier}". It has {has}.')
        fields["station_channel"] = np.where(is_wanted, np.ravel(channel), _UNWANTED)
        source.has_unwanted = True


def without_unwanted(network: Network, source: Source, options: Options) -> Network:
    """The network without the stations that are on another channel, or on none."""
    if not source.has_unwanted:
        return network
    kept = np.flatnonzero(network.station_channel != _UNWANTED)
    if others := [
        *map(source.stations.label, np.flatnonzero(network.station_channel == _UNWANTED))
    ]:
        source.notices.append(
            f"Left out {len(others)} station(s) on another channel or none.{they_are(others)}"
        )
    held = {name: getattr(network, name) for name in _BY_STATION}
    changes: dict[str, Any] = {name: v[kept] for name, v in held.items() if v is not None}
    changes["station_names"] = [*map(source.stations.label, kept)]
    if network.shared_budgets is not None:
        changes["shared_budgets"] = network.shared_budgets[:, kept]
    return network.replace(
        **changes | ({} if options.keeps_channels else {"station_channel": None})
    )
