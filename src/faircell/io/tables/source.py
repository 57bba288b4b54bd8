"""What every reader gives: a file's links, and what it says of their stations and users."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io.formats.labels import Labels, Tally
from faircell.io.formats.table import Table
from faircell.io.options import Options
from faircell.io.tables.geography import Positions, read_positions
from faircell.network import LOGGED
from faircell.validation import Floats, is_sparse

# The variables of an array file that have an entry, or a row, for each station or each user.
VECTORS = {
    "station": (
        "budget",
        "budget_dbm",
        "max_users",
        "station_channel",
        "station_band_ghz",
        "station_width_mhz",
        "station_floor",
        "foreign",
    ),
    "user": ("noise", "noise_dbm", "weights", "min_rate", "user_group", "user_floor", *LOGGED),
}
MATRICES = ("allowed", "signal_gain")


@dataclass
class Listing:
    """A table, and the station or user that each row is about (-1 for none)."""

    table: Table
    owners: Any
    is_own_file: bool = False  # given for this purpose, rather than the file of the gains

    def gather(self, side: Side, column: int, numbers: Floats) -> Floats:
        """One of the column's numbers for each owner; NaN for those who have none."""
        rows = np.flatnonzero((self.owners >= 0) & ~np.isnan(numbers))
        gathered = np.full(side.count, np.nan)
        gathered[self.owners[rows[::-1]]] = numbers[rows[::-1]]
        differing = rows[gathered[self.owners[rows]] != numbers[rows]]
        if differing.size:
            raise InputError(
                f"{self.table.place(differing[0], column)}: {side.owner} "
                f"{side.label(self.owners[differing[0]])} has another value in an earlier row."
            )
        return gathered

    def gather_positive(self, side: Side, column: int, numbers: Floats, rule: str) -> Floats:
        """As `gather`, where `rule` says that the numbers must be positive and finite."""
        self.table.refuse((numbers <= 0) | np.isinf(numbers), column, rule)
        return self.gather(side, column, numbers)


@dataclass
class Side:
    """What is known of the stations, or of the users."""

    owner: str  # "station" or "user"
    count: int
    names: list[str] | None = None
    positions: Positions | None = None
    listings: list[Listing] = field(default_factory=list)  # tables with more about them
    traits: dict[str, Tally] = field(default_factory=dict)  # by role, such as "carrier"
    aliases: list[tuple[int, str]] = field(default_factory=list)  # the names that each has had

    def every_name(self) -> list[tuple[int, str]]:
        """Pairs of an index, and a name that it has or had."""
        return [*dict.fromkeys([*self.aliases, *((n, self.label(n)) for n in range(self.count))])]

    def trait(self, role: str) -> Labels:
        """Each one's commonest label in a role, if it has any."""
        tally = self.traits.get(role)
        return tally.commonest(self.count) if tally else Labels(np.full(self.count, -1), [])

    def label(self, index: Any) -> str:
        """A name, or else a number."""
        return self.names[index] if self.names else str(index)

    def locate(self, listing: Listing, columns: list[int], options: Options) -> dict[str, str]:
        """Take positions from a listing's columns, if there are any, and say so for `inspect`."""
        if not columns:
            return {}
        positions = read_positions(listing.table, columns, options)
        self.positions = positions.mean_by_owner(listing.owners, self.count)
        return {"positions": f"columns {' and '.join(map(listing.table.heading, columns))}"}

    def renumber(self, index: Any, namesakes: Any) -> None:
        """Give each its place in `index`, or -1 to leave. Each place goes by its `namesakes`."""
        self.aliases = [(int(index[n]), name) for n, name in self.every_name() if index[n] >= 0]
        self.names, self.count = [*map(self.label, namesakes)], len(namesakes)
        self.traits = {role: tally.renumbered(index) for role, tally in self.traits.items()}
        if self.positions:
            self.positions = self.positions.mean_by_owner(index, self.count)
        for listing in self.listings:
            listing.owners = np.append(index, -1)[listing.owners]


@dataclass
class Source:
    """Linear gains `[station, user]` (watts received, for `rx-dbm`), and what came with them."""

    name: str
    gain: Any
    kind: str
    stations: Side
    users: Side
    stored: dict[str, Any] = field(default_factory=dict)  # further variables of an array file
    facts: dict[str, str] = field(default_factory=dict)  # how it was read, for inspect
    notices: list[str] = field(default_factory=list)
    is_per_subcarrier: bool = False
    is_cellular: bool = False
    serving: Any = None  # of a drive test: each user's station in the log, or -1
    narrowed: set[str] = field(default_factory=set)  # the traits by which stations were chosen

    def keep_stations(self, kept: Any) -> None:
        """Leave out the stations outside a mask."""
        if kept.all():
            return
        rows, index = np.flatnonzero(kept), np.where(kept, kept.cumsum() - 1, -1)
        self.gain = None if self.gain is None else self.gain[rows]
        for name, value in self.stored.items():
            if (
                name in (*VECTORS["station"], *MATRICES, "channel")
                and value.shape[:1] == kept.shape
            ):
                self.stored[name] = (value.tocsr() if is_sparse(value) else value)[rows]
            elif name == "shared_budgets":
                self.stored[name] = value.reshape(-1, len(kept))[:, rows]
            elif name == "station_gain" and value.shape == kept.shape * 2:
                self.stored[name] = (value.tocsr() if is_sparse(value) else value)[rows][:, rows]
        self.renumber_stations(index, rows)

    def renumber_stations(self, index: Any, namesakes: Any) -> None:
        """As `Side.renumber`, once the gains have followed."""
        self.stations.renumber(index, namesakes)
        self.serving = None if self.serving is None else np.append(index, -1)[self.serving]

    @property
    def tables(self) -> list[Table]:
        """The tables that it was read from, each once."""
        listings = self.users.listings + self.stations.listings
        return list({id(listing.table): listing.table for listing in listings}.values())
