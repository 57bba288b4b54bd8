"""A list of the stations. One that goes by address also gives the radios their names."""

from __future__ import annotations

from collections import Counter

import numpy as np

from faircell.errors import InputError, counted, name_some, they_are
from faircell.io.columns.evidence import Evidence
from faircell.io.headings import words
from faircell.io.options import Options
from faircell.io.tables import addresses, geography, listings, traits
from faircell.io.tables.source import Listing, Source
from faircell.network import Network
from faircell.network_checks import storeys


class Inventory:
    """It is matched before a radio's addresses are merged, since it may give their channels."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options, stations = source, options, source.stations
        table = listings.side_table(options.stations, "stations", options)
        evidence, has_addresses = (
            Evidence(table),
            max(map(addresses.address, stations.names or "-")),
        )
        self.columns = [
            column
            for column in range(len(table.names) * (has_addresses >= 0))
            if evidence.of_values(column) == "address"
        ]
        if not self.columns:
            self.listing = listings.attach(table, stations, source)
        else:
            self.rows, owners, self.doubts = addresses.matches(table, self.columns, stations).T
            if not len(owners):
                raise InputError(
                    f"{table.name} has none of the addresses in {source.name}, which are "
                    f"{name_some(stations.names or [])}. Give each radio's BSSID or base address."
                )
            if unheard := np.delete(table.labels(self.columns[0]).texts(), self.rows).tolist():
                told = f"{counted(len(unheard), 'row')} name no radio that the survey heard."
                table.note(told + they_are(unheard))
            source.notices += table.notices
            table.notices, table.used = source.notices, {*self.columns}
            table.keep_rows(self.rows)
            self.listing = Listing(table, owners, is_own_file=True)
        stations.listings.append(self.listing)
        traits.learn(source, self.listing, options)

    def settle(self) -> None:
        """Once the stations are radios, give each its own row's position and name."""
        listing, table, stations = self.listing, self.listing.table, self.source.stations
        if self.columns:
            kept = addresses.are_surest(self.rows, listing.owners, self.doubts, stations)
            listing.owners = np.where(np.isin(np.arange(len(self.rows)), kept), listing.owners, -1)
            if inferred := len({*listing.owners[kept[self.doubts[kept] > 0]]}):
                table.note(f"{counted(inferred, 'radio')} found a row by its base address.")
            pairs = {*zip(self.rows[kept], listing.owners[kept], strict=True)}
            if len(pairs) > len({*self.rows[kept]}) and any("power" in key for key in table.keys):
                table.note(
                    "a row's power goes to all of its radios. To give each band its own, use a row "
                    "for each radio, with the columns band and tx_power_dbm."
                )
            self._rename()
        columns = geography.position_columns(table, self.options, is_main=False)
        stations.locate(listing, columns, self.options)

    def _rename(self) -> None:
        table, stations = self.listing.table, self.source.stations
        evidence, known = Evidence(table), words("station", "label", "hostname", "devicename")
        headed = [c for c, key in enumerate(table.keys) if key in known and c not in self.columns]
        if not headed:
            return
        column = max(
            headed, key=lambda c: (evidence.of_values(c) == "text", len(table.labels(c).names))
        )
        table.used.add(column)
        given = table.labels(column).tally(self.listing.owners).commonest(stations.count).texts()
        old, bands = stations.names or [], stations.trait("band").texts()
        names = [name or own for name, own in zip(given, old, strict=True)]
        uses, in_band = Counter(names), Counter(zip(names, bands, strict=True))
        is_mixed = len({*bands}) > 1
        stations.aliases = stations.every_name()
        for station in np.flatnonzero(given != "").tolist():
            name, band = names[station], bands[station]
            stations.aliases.append((station, name))
            if uses[name] > 1 or is_mixed:  # An access point has a radio in each band, or more.
                names[station] += f"@{band if in_band[name, band] == 1 else old[station]}"
        stations.names = names

    def with_floors(self, network: Network) -> Network:
        """A station that is given no floor is on that where it is heard loudest."""
        table = self.listing.table
        if (column := table.find("floor")) is None:
            return network
        table.used.add(column)
        given = table.labels(column).tally(self.listing.owners).commonest(network.num_stations)
        users, others = None, "unknown"
        if (floors := network.user_floor) is not None:
            users = np.array(network.floor_names)[floors] if network.floor_names else floors
            users = users.astype(str)
            others = users[np.asarray(network.gain.argmax(axis=1)).ravel()]
            # The survey may say 2 where the list says "Floor 2".
            walked = np.unique(users).tolist()
            alike = {storeys(name): name for name in walked} | {np.inf: ""}
            if len(alike) > len(walked):
                given = given.spelt(lambda name: alike.get(storeys(name)) or name)
        stations = np.where(given.codes < 0, others, given.texts()).astype(str)
        named = {*stations, *(() if users is None else users)}
        kind = int if all(name.removeprefix("-").isdecimal() for name in named) else str
        return network.replace(
            user_floor=None if users is None else users.astype(kind),
            station_floor=stations.astype(kind),
            floor_names=None,
        )
