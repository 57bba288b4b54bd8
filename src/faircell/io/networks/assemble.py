"""From a file's links to a Network: add the lists, the powers and the rules."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.errors import name_some, they_are
from faircell.io.formats import roles
from faircell.io.formats.files import with_base_names
from faircell.io.networks import channels, pairs, radios, rules
from faircell.io.networks.powers import Powers
from faircell.io.options import Options
from faircell.io.tables import geography, listings
from faircell.io.tables.source import Side, Source
from faircell.network import Network, covered_users
from faircell.validation import Floats

_USED = {
    "station": (*roles.BUDGET, "power", *roles.MAX_USERS[:2]),
    "user": (*roles.NOISE, *roles.WEIGHT, *roles.TARGET),
}


@dataclass
class Reading:
    """A network, and the source that says how it was read."""

    network: Network
    source: Source
    targets: Floats | None
    user_coordinates: dict[str, Floats]  # as the file had them


def assemble(
    source: Source, options: Options, target: str | None = None, needs_powers: bool = True
) -> Reading:
    """The network that a source and the options describe together."""
    source = pairs.paired(source) if options.links else source
    stations, users = source.stations, source.users
    has_levels = bool(users.listings) and options.path_loss is None  # from a table
    lists = [(options.stations, stations, users)] if options.path_loss is None else []
    lists = [each for each in (*lists, (options.users, users, stations)) if each[0] is not None]
    for given, side, other in lists:
        _add_list(given, side, other, options, source.notices)
    channels.add(source, options)
    if has_levels:
        radios.group(source, options)
    _add_walks(source, options)
    for _, side, _ in lists:
        _tell_unused(side, source, options)
    if stations.positions and users.positions:
        geography.check_same_unit(stations.positions, users.positions)
    station_xy, user_xy = geography.in_metres(stations.positions, users.positions)
    network = Network(
        **Powers(source, options).fields(needs_powers),
        station_names=stations.names,
        user_names=users.names,
        station_xy=station_xy,
        user_xy=user_xy,
        allowed=rules.allowed(source, options),
        max_users=rules.max_users(source, options),
        weights=rules.weights(source, options),
        signal_gain=source.stored.get("signal_gain"),
        **source.network_fields,
    )
    network = channels.without_unwanted(network, source, options)
    targets = None if target is None else rules.targets(source, options, target)
    coordinates = users.positions.columns() if users.positions else {}
    is_narrowed = options.ssid is not None or source.has_unwanted
    if (options.drop_uncovered or is_narrowed) and not (covered := covered_users(network)).all():
        network = network.drop_uncovered()
        targets = None if targets is None else targets[covered]
        coordinates = {key: xy[covered] for key, xy in coordinates.items()}
        names = [users.label(user) for user in np.flatnonzero(~covered)]
        who = "whom no station can serve" if options.ssid is None else "who hear none of ours"
        source.notices.append(f"Left out {len(names)} user(s) {who}.{they_are(names)}")
    if source.notices:
        notes = with_base_names(source.notices, source.name, *vars(options).values())
        network = network.replace(notes=[*(network.notes or ()), *notes])
    return Reading(network, source, targets, coordinates)


def _add_walks(source: Source, options: Options) -> None:
    """Each user's walk and floor. Columns so headed count once the file is read as a survey."""
    is_survey = options.keeps_channels or options.band or options.ssid or options.group_radios
    for name, role in (("group", roles.GROUP), ("floor", roles.FLOOR)):
        option, listings = f"{name}_column", source.users.listings
        given = getattr(options, option)
        if given is not None and not listings:
            options.refuse((option,), f"{source.name} is no table, and --users is not given")
        for listing in reversed(listings):
            table = listing.table
            column = table.find(role) if is_survey else None
            if given is not None and (listing is listings[0] or given in table.names):
                column = table.select_one(option, given)
            elif given is not None or column is None:
                continue
            labels, _ = table.labels(column).commonest(listing.owners, source.users.count)
            source.network_fields[f"user_{name}"] = labels.numbers()
            table.used.add(column)
            source.facts[f"{name} column"] = table.heading(column)
            break


def _add_list(given: Any, side: Side, other: Side, options: Options, notices: list[str]) -> None:
    table = listings.side_table(given, f"{side.owner}s", options)
    side.listings.append(listing := listings.attach(table, side, other, notices))
    table.notices = notices
    side.locate(listing, geography.position_columns(table, options, is_main=False), options)


def _tell_unused(side: Side, source: Source, options: Options) -> None:
    table = side.listings[-1].table
    used = {*table.used, listings.name_column(table, side.owner)}
    used |= {*rules.named_columns(table, options.weights, options.max_users)}
    unused = [
        table.heading(column)
        for column, key in enumerate(table.keys)
        if key and column not in used and key not in _USED[side.owner]
    ]
    if unused:
        source.notices.append(f"{table.name}: the column(s) {name_some(unused)} are not used.")
