"""Proofs of upper bounds, as plain data. docs/proofs.md defines what each one means."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# The kinds of step in a tree, with the meaning of each step's two numbers. Stored in files.
CLOSE = 0  # the node is infeasible; go to the next open one
PRICES = 1  # row of the prices; row of the prices on user limits, or -1
LEAST_POWERS = 2  # row of the lower bounds on the stations' powers
SERVE_FIRST = 3  # user, station: first "this station", later "not this station"
FORBID_FIRST = 4  # user, station: the same two children in the other order
TWINS = 5  # user, station: of the stations interchangeable with this one, the user needs no other
SITE_FIRST = 6  # user, row: first "a station that is positive in this row", later "none of them"
ELSEWHERE_FIRST = 7  # user, row: the same two children in the other order
THIS_TWIN_FIRST = 8  # user, station: first "this station", later "none of the user's twins there"
NO_TWIN_FIRST = 9  # user, station: the same two children in the other order

BELOW_ONE = 1 - 2.0**-53  # in a tree of boxes, the top of a range that holds all shares below 1


@dataclass(frozen=True, eq=False)
class PowerCertificate:
    """Uplink powers, real or virtual, at which no user exceeds `bound` at any station."""

    bound: float
    station_noise: NDArray[np.float64] = field(repr=False)
    user_power: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class TreeCertificate:
    """A tree that rules out `bound` for some users, and therefore for all of them.

    `steps[step]` holds a kind and two numbers, in depth-first order. `vectors[row, station]` holds
    the prices and least powers. Steps and vectors count users and stations by their place in
    `users` and `stations`.
    """

    bound: float
    users: NDArray[np.int64] = field(repr=False)
    stations: NDArray[np.int64] = field(repr=False)
    steps: NDArray[np.int32] = field(repr=False)
    vectors: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class CaseCertificate:
    """Partial associations that cover every association, each with powers that bound it.

    A case fixes the stations of the first few of `users`: those with a positive power in it.
    `association[case, place]` and `power[case, place]` count users by their place in `users`.
    """

    bound: float
    users: NDArray[np.int64] = field(repr=False)
    association: NDArray[np.int64] = field(repr=False)
    power: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class TangentCertificate:
    """A tangent plane that bounds a utility which is concave in the logarithms of the powers.

    It touches at `user_power`, in shares of the most that each could send alone. `prices` has a
    number for each budget that several links share.
    """

    bound: float
    user_power: NDArray[np.float64] = field(repr=False)
    prices: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class BoxCertificate:
    """A tree of boxes of powers, in none of which an optimum has a sum rate above `bound`.

    Node 0 holds all powers. Split s parts `node[s]` where the power of `link[s]` is `cut[s]`, into
    the nodes 2s + 1 (below) and 2s + 2. `prices` holds a row for each node, one after another, with
    a number for each budget that several links share.
    """

    bound: float
    node: NDArray[np.int32] = field(repr=False)
    link: NDArray[np.int16] = field(repr=False)
    cut: NDArray[np.float32] = field(repr=False)
    prices: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class PricedCertificate:
    """Trees of boxes that bound the sum rate less a price on power, in each block of links.

    The price is `efficiency` on the power spent, plus `prices` on any budgets that blocks share.
    `block[link]` counts the trees from 0. Tree b has `splits[b]` of the splits, which are as in a
    `BoxCertificate`, and proves `limit[b]`, in nats. With minimum rates, the boxes are of the
    powers beyond those that the rates need, and `spread[from, to]` says what each makes the others
    send.
    """

    bound: float
    efficiency: float
    prices: NDArray[np.float64] = field(repr=False)
    spread: NDArray[np.float64] = field(repr=False)
    block: NDArray[np.int64] = field(repr=False)
    limit: NDArray[np.float64] = field(repr=False)
    splits: NDArray[np.int64] = field(repr=False)
    node: NDArray[np.int32] = field(repr=False)
    link: NDArray[np.int16] = field(repr=False)
    cut: NDArray[np.float32] = field(repr=False)
    node_prices: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class SlotCertificate:
    """Weights for the users, and trees that limit the weighted sum of the rates in any slot.

    `group[station]` counts the trees from 1, and is 0 for a station that is bounded alone.
    docs/proofs.md defines the rest.
    """

    bound: float
    weights: NDArray[np.float64] = field(repr=False)
    tolls: NDArray[np.float64] = field(repr=False)
    group: NDArray[np.int64] = field(repr=False)
    limits: NDArray[np.float64] = field(repr=False)
    steps: NDArray[np.int32] = field(repr=False)
    priced_users: NDArray[np.int64] = field(repr=False)
    prices: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class BeamCertificate:
    """A tree that rules out `bound` in a network with antennas.

    `steps[step]` holds a kind, a user and a station, in depth-first order. Each step of the kind
    PRICES takes the next row of `prices`: a power for each user, then a number for each station's
    budget and each of its antenna budgets.
    """

    bound: float
    steps: NDArray[np.int32] = field(repr=False)
    prices: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class BeamRateCertificate:
    """A bound on the sum rate with antennas. docs/proofs.md defines both of its forms.

    With a square of `filters` for each station, one under another, it is the stations' capacities.
    Otherwise it is a tree of boxes of dual uplink powers for each association, whose roots are the
    first nodes and have a row of `root_prices` each. Split s parts `node[s]` where the power of
    `user[s]` is `cut[s]`, into the next two nodes. Each node has a `multiplier`, and each of
    `refuted` a row of `prices`.
    """

    bound: float
    filters: NDArray[np.complex128] = field(repr=False)
    root_prices: NDArray[np.float64] = field(repr=False)
    node: NDArray[np.int32] = field(repr=False)
    user: NDArray[np.int16] = field(repr=False)
    cut: NDArray[np.float32] = field(repr=False)
    multiplier: NDArray[np.float32] = field(repr=False)
    refuted: NDArray[np.int32] = field(repr=False)
    prices: NDArray[np.float64] = field(repr=False)


Certificate = (
    PowerCertificate
    | TreeCertificate
    | CaseCertificate
    | TangentCertificate
    | BoxCertificate
    | PricedCertificate
    | BeamCertificate
    | BeamRateCertificate
)
