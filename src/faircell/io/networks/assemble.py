"""From a file's links to a Network: add the lists, the radios, the powers and the rules."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.errors import InputError, name_some, they_are
from faircell.io.columns.evidence import Evidence
from faircell.io.formats.files import with_base_names
from faircell.io.formats.table import Table
from faircell.io.headings import ADDRESS, SERVING
from faircell.io.networks import pairs, radios, rules
from faircell.io.networks.inventory import Inventory
from faircell.io.networks.powers import Powers
from faircell.io.options import Options, example
from faircell.io.tables import geography, listings, spectrum
from faircell.io.tables.source import Source
from faircell.network import LOGGED, Network, covered_users
from faircell.validation import Floats

# The variables of an array file that are fields as they stand.
_PLAIN_FIELDS = (
    "signal_gain",
    *("shared_budgets", "channel", "antenna_budgets"),
    *("min_rate", "circuit_power", "amplifier_inefficiency"),
    *("station_width_mhz", "station_gain", "station_floor", "foreign", "foreign_activity"),
    *("user_group", "user_floor", "floor_names", "origin_degrees", "notes", *LOGGED),
)
# Unused columns of these roles would change the answer: in any table, and in a list of sites.
_DECISIVE = ("carrier", "ssid", "floor")
_USUAL_CHANNELS = (1, 6, 11, *range(36, 145, 4), *range(149, 166, 4))
_LOGGED_DB = {"sinr": (-30, 50), "rsrq": (-43, 0)}
_OF_A_SITE = ("azimuth", "tilt", "height", "beamwidth", "budget")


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
    stations, users = source.stations, source.users
    is_survey = source.kind == "rx-dbm" and bool(users.listings) and not options.links
    source = pairs.paired(source) if options.links else source
    is_listed = options.stations is not None and options.path_loss is None
    inventory = Inventory(source, options) if is_listed else None
    if options.users is not None:
        listings.add_list(options.users, users, source, options)
    spectrum.narrow(source, options)
    is_wanted = is_survey if options.group_radios is None else options.group_radios
    if is_wanted and not (source.is_cellular or source.is_per_subcarrier):
        radios.group(source)
    if inventory:
        inventory.settle()
    fields = {name: source.stored[name] for name in _PLAIN_FIELDS if name in source.stored}
    fields |= (
        spectrum.fields(source, options) | _walks_and_floors(source, options) | _logged(source)
    )
    if options.foreign_activity is not None:
        if "foreign" not in fields:
            options.refuse(("foreign_activity",), "without --ssid, no station is foreign", "ssid")
        fields["foreign_activity"] = options.number("foreign_activity", None, 0, 1)
    fields |= rules.for_rates(options)
    if stations.positions and users.positions:
        geography.check_same_unit(stations.positions, users.positions)
    fields |= geography.in_metres(stations.positions, users.positions)
    network = Network(
        **Powers(source, options, fields.get("foreign")).fields(needs_powers),
        station_names=stations.names,
        user_names=users.names,
        allowed=rules.allowed(source, options),
        max_users=rules.max_users(source, options),
        weights=rules.weights(source, options),
        **fields,
    )
    network = inventory.with_floors(network) if inventory else network
    if options.neighbours is not None:
        from faircell.io.networks.neighbours import with_neighbours

        network = with_neighbours(network, source, options)
    targets = None if target is None else rules.targets(source, options, target)
    for table in source.tables:
        _account_for_columns(table, source, options)
    kept = _users_to_keep(network, source, options)
    network, kept = network if kept.all() else network.select_users(kept), np.flatnonzero(kept)
    if "station_band_ghz" in fields and "station_band_ghz" not in source.stored:
        network, points = spectrum.by_band(network)
        kept = kept[points]
        source.notices.append("Each point counts once in each band, since clients use them all.")
    if source.notices:
        notes = with_base_names(source.notices, source.name, *vars(options).values())
        network = network.replace(notes=[*(network.notes or ()), *notes])
    coordinates = users.positions.columns() if users.positions else {}
    return Reading(
        network,
        source,
        None if targets is None else targets[kept],
        {key: xy[kept] for key, xy in coordinates.items()},
    )


def _logged(source: Source) -> dict[str, Any]:
    """A drive test's serving cells, and their SINR and RSRQ. A wild number marks a gap."""
    if source.serving is None:
        return {}
    found = {"logged_station": np.where(source.serving < 0, np.nan, source.serving)}
    for listing in source.users.listings[:1]:
        table, technology = listing.table, source.facts.get("technology")
        for column in Evidence(table).having("quality"):
            said = table.headings[column]
            name = {"sinr": "sinr", "snr": "sinr", "rsrq": "rsrq"}.get(said.word)
            is_serving = said.place[0] == SERVING and said.generation in ("", technology or "4G")
            if name and is_serving and f"logged_{name}_db" not in found:
                numbers, (least, most) = table.parse(column).numbers, _LOGGED_DB[name]
                rows = (
                    (numbers >= least) & (numbers <= most) & (source.serving[listing.owners] >= 0)
                )
                if rows.any():
                    sums = [
                        np.bincount(listing.owners[rows], w, source.users.count)
                        for w in (numbers[rows], None)
                    ]
                    found[f"logged_{name}_db"] = sums[0] / np.where(sums[1], sums[1], np.nan)
                    table.used.add(column)
    return found


def _users_to_keep(network: Network, source: Source, options: Options) -> Any:
    """All, unless the options say otherwise. A phone on one carrier may not measure another."""
    kept, who = np.ones(network.num_users, bool), ""
    if options.drop_uncovered:
        network.drop_uncovered()  # which refuses to leave nobody
        kept, who = covered_users(network), "whom no station can serve"
    elif options.one_carrier is not None or options.technology is not None:
        kept, who = np.asarray(network.gain.sum(axis=0)) > 0, "with no level on the chosen carriers"
    if not kept.any():
        raise InputError(f"{source.name} has no level on the chosen carrier or technology.")
    if names := [*map(source.users.label, np.flatnonzero(~kept))]:
        source.notices.append(f"Left out {len(names)} user(s) {who}.{they_are(names)}")
    return kept


def _walks_and_floors(source: Source, options: Options) -> dict[str, Any]:
    """Each user's walk and floor, from the last table that has them."""
    found, tables = {}, source.users.listings
    for role in ("group", "floor"):
        given = getattr(options, option := f"{role}_column")
        if not tables:
            options.refuse((option,), f"{source.name} is no table, and --users is not given")
        for listing in tables:
            table, column = listing.table, listing.table.find(role)
            if given is not None:
                is_here = given in table.names or (
                    listing is tables[-1] and f"user_{role}" not in found
                )
                column = table.select_one(option, given) if is_here else None
            if column is None or (
                given is None and column in table.used and source.facts.get("station columns")
            ):
                continue
            labels = table.labels(column).tally(listing.owners).commonest(source.users.count)
            if labels.names:
                has_names = role == "floor" and not all(
                    n.lstrip("-").isdigit() for n in labels.names
                )
                named = np.array([*labels.names, "unknown"])[labels.codes]
                found[f"user_{role}"] = named if has_names else labels.numbers()
                source.facts[f"{role} column"] = table.heading(column)
            table.used.add(column)
    return found


def unused_columns(table: Table) -> list[int]:
    """The columns that hold something, and were not read."""
    evidence = Evidence(table)
    return [
        c
        for c, key in enumerate(table.keys)
        if key and c not in table.used and evidence.sample(c)[0]
    ]


def _account_for_columns(table: Table, source: Source, options: Options) -> None:
    """List the unused columns, and ask about one that looks as if it would change the answer."""
    unused, evidence = unused_columns(table), Evidence(table)
    is_sites = options.path_loss and any(table is each.table for each in source.stations.listings)
    decisive = {*_DECISIVE, *_OF_A_SITE * bool(is_sites and options.sectors is not False)}
    decisive -= {table.headings[column].role for column in table.used}
    decisive -= {*source.stations.traits, *["budget"] * (options.budget is not None)}
    is_wifi = ADDRESS.search(source.stations.label(0))
    for column in [] if table.export.name else unused:
        role, (texts, numbers) = table.headings[column].role, evidence.sample(column)
        if not role and is_wifi and np.isin(numbers, _USUAL_CHANNELS).all():
            role = "carrier"  # whatever its heading
        if role in decisive and evidence.fits(column) and (len(texts) > 1 or role in _OF_A_SITE):
            raise example(
                f"{table.name}: column {table.heading(column)} looks like a {role}, which would "
                f'change the answer, but it is not read. If it is one, call it "{role}", in a '
                f"table with a row for each {'user' if role == 'floor' else 'station or link'}. "
                "If not, pass",
                ignore=",".join([*options.ignored, table.names[column]]),
            )
    if unused:
        named = name_some([*map(table.heading, unused)], 12)
        source.notices.append(f"{table.name}: the column(s) {named} are not used.")
