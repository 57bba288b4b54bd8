"""The whole problem: gains, budgets, noise and the rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell import network_checks as checks
from faircell import units, validation
from faircell.channels import BAND_GHZ, SEVERAL_BANDS, WIDTHS_MHZ
from faircell.errors import InputError, name_some, unknown_choice
from faircell.validation import Floats, Integers, frozen, is_sparse, link_matrix

POWER_UNITS = ("W", "share")
BANDS = (*BAND_GHZ, SEVERAL_BANDS)
FOREIGN_ACTIVITY = 0.1
LOGGED = ("logged_station", "logged_sinr_db", "logged_rsrq_db")
_MATRICES = ("gain", "channel", "allowed", "signal_gain")
_BY_USER = ("noise", "user_xy", "weights", "min_rate", "user_group", "user_floor", *LOGGED)
# What most calls cannot honour: whether a network has it, and what to do instead.
_SPECIAL: dict[str, tuple[Callable[[Network], Any], str]] = {
    "station_channel": (
        lambda network: any(
            np.ptp(each)
            for each in (network.station_channel, network.station_band_ghz)
            if each is not None
        ),
        "This network has stations on several channels ({channels}), but here they would all "
        "share one. Use "
        "assess, plan or share_time (faircell share), or read one channel with --carrier.",
    ),
    "foreign": (
        lambda network: network.foreign is not None and network.foreign.any(),
        "This network has foreign stations, but here every station would be ours to use. Use "
        "assess, plan or share_time (faircell share), or read it with --ssid '*'.",
    ),
    "min_rate": (
        lambda network: network.min_rate is not None,
        "This network has min_rate, which cannot be honoured here. Use solve or share_time with "
        "the utility sum-rate, or solve with energy-efficiency; or meet_targets for SINR targets.",
    ),
    "weights": (
        lambda network: network.weights is not None and not network.weights.all(),
        "A weight of 0 is only for the sum rate and the energy efficiency. Otherwise weights must "
        "be positive: leave such users out with select_users.",
    ),
    "channel": (
        lambda network: network.channel is not None,
        "This network has antennas, which cannot be honoured here. Use solve, power_control, "
        "meet_targets or solve_uplink; or network.replace(channel=None) for the gains alone.",
    ),
    "shared_budgets": (
        lambda network: network.shared_budgets is not None,
        "This network has shared_budgets, which cannot be honoured here. Use solve, "
        "power_control or meet_targets, with a fixed association.",
    ),
}


SOLVABLE = ("shared_budgets", "channel", "min_rate", "weights")  # by some method and utility
SHARABLE = ("station_channel", "foreign", "min_rate", "weights")  # likewise, in time sharing


class _Checked(NamedTuple):
    """A matrix out of a Network, which need not be copied or checked again."""

    matrix: Any


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network:
    """Stations, users and the gains between them. Immutable, and validated once.

    Args:
        gain: Linear power gains `[station, user]`: any real array-like, or a SciPy sparse matrix.
        budget: The most that each station may send, over all its users. A scalar or a vector.
        noise: Each user's noise power, in the budget's unit. A scalar or a vector.
        station_names: A name for each station.
        user_names: A name for each user.
        station_xy: Positions `[station, 2]`, in metres.
        user_xy: Positions `[user, 2]`, in metres.
        allowed: Which links `[station, user]` may serve. A forbidden link still interferes.
        max_users: The most users that each station may serve. A scalar or a vector.
        weights: Priorities: the objective becomes the least `sinr / weights`.
        signal_gain: The wanted signal's gain `[station, user]`, where it differs from the
            interference gain, as in massive MIMO. A user's own power then also interferes.
        bandwidth_hz: Used only to state rates in bit/s.
        power_unit: For display: `"W"`, or `"share"` of a station's full power.
        shared_budgets: Further limits `[limit, station]`: `shared_budgets @ station_power ≤ 1`.
        min_rate: The least rate that each user must get, in bit/s/Hz. A scalar or a vector.
        circuit_power: For the energy efficiency, the power spent beside sending, in the budget's
            unit, for the whole network.
        amplifier_inefficiency: The power spent for each unit that is sent; 1 if not set.
        channel: With antennas, the complex `[station, user, antenna]`; see `from_channels`.
        antenna_budgets: With antennas, limits `[limit, antenna]` that each station keeps:
            `antenna_budgets @ antenna_power ≤ 1`.
        station_channel: A whole number for each station. Without it all share one channel.
        band: `"2.4GHz"`, `"5GHz"`, `"6GHz"` or `"several"` for Wi-Fi. Without it channels are
            plain labels.
        station_band_ghz: With several bands, each station's: 2.4, 5 or 6.
        station_width_mhz: Each Wi-Fi station's channel width: 20 (by default), 40, 80 or 160. Its
            `station_channel` is then its primary channel, in the aligned block that it occupies.
        station_gain: In Wi-Fi, the linear gains `[from, to]` between stations. By default they are
            estimated from the gains to the users.
        foreign: A mask of the stations that interfere, but are not ours to use or change.
        foreign_activity: The share of the time that a foreign station is on air; 0.1 if not set.
        user_group: The walk or drive that each user belongs to, as whole numbers or as names,
            which are numbered in sorted order.
        user_floor: Each user's floor, as whole numbers or as names such as `B1` and `G`, which are
            numbered from 0 in order of height, and kept in `floor_names`.
        station_floor: Each station's floor, in the same way as `user_floor`.
        floor_names: The name of each floor, from 0.
        origin_degrees: The longitude and latitude from which positions are measured, if known.
        logged_station: The index of the station that served each user in a drive test, or NaN.
        logged_sinr_db: The SINR that was logged there, or NaN.
        logged_rsrq_db: The RSRQ, likewise.
        notes: What was done to the input, in sentences. Every answer repeats them.
    """

    gain: Any
    budget: Floats
    noise: Floats
    station_names: tuple[str, ...] | None
    user_names: tuple[str, ...] | None
    station_xy: Floats | None
    user_xy: Floats | None
    allowed: Any
    max_users: Integers | None
    weights: Floats | None
    signal_gain: Any
    bandwidth_hz: float | None
    power_unit: str | None
    shared_budgets: Floats | None
    min_rate: Floats | None
    circuit_power: float | None
    amplifier_inefficiency: float | None
    channel: NDArray[np.complex128] | None
    antenna_budgets: Floats | None
    station_channel: Integers | None
    band: str | None
    station_band_ghz: Floats | None
    station_width_mhz: Integers | None
    station_gain: Any
    foreign: NDArray[np.bool_] | None
    foreign_activity: float | None
    user_group: Integers | None
    user_floor: Integers | None
    station_floor: Integers | None
    floor_names: tuple[str, ...] | None
    origin_degrees: Floats | None
    logged_station: Floats | None
    logged_sinr_db: Floats | None
    logged_rsrq_db: Floats | None
    notes: tuple[str, ...] | None

    def __init__(
        self,
        gain: Any,
        *,
        budget: ArrayLike,
        noise: ArrayLike,
        station_names: Sequence[object] | None = None,
        user_names: Sequence[object] | None = None,
        station_xy: ArrayLike | None = None,
        user_xy: ArrayLike | None = None,
        allowed: Any = None,
        max_users: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        signal_gain: Any = None,
        bandwidth_hz: float | None = None,
        power_unit: str | None = None,
        shared_budgets: ArrayLike | None = None,
        min_rate: ArrayLike | None = None,
        circuit_power: float | None = None,
        amplifier_inefficiency: float | None = None,
        channel: ArrayLike | None = None,
        antenna_budgets: ArrayLike | None = None,
        station_channel: ArrayLike | None = None,
        band: str | None = None,
        station_band_ghz: ArrayLike | None = None,
        station_width_mhz: ArrayLike | None = None,
        station_gain: Any = None,
        foreign: ArrayLike | None = None,
        foreign_activity: float | None = None,
        user_group: ArrayLike | None = None,
        user_floor: ArrayLike | None = None,
        station_floor: ArrayLike | None = None,
        floor_names: Sequence[object] | None = None,
        origin_degrees: ArrayLike | None = None,
        logged_station: ArrayLike | None = None,
        logged_sinr_db: ArrayLike | None = None,
        logged_rsrq_db: ArrayLike | None = None,
        notes: Sequence[str] | None = None,
    ) -> None:
        gain = frozen(gain.matrix if isinstance(gain, _Checked) else link_matrix("gain", gain))
        stations = ("station", gain.shape[0], gain.shape[1])
        users = ("user", gain.shape[1], gain.shape[0])
        if power_unit is not None and power_unit not in POWER_UNITS:
            raise unknown_choice("power_unit", power_unit, POWER_UNITS)
        if bandwidth_hz is not None:
            bandwidth_hz = validation.number("bandwidth_hz", bandwidth_hz, 1e-3, 1e15)
        if band is not None and band not in BANDS:
            raise unknown_choice("band", band, BANDS)
        if foreign_activity is not None:
            foreign_activity = validation.number("foreign_activity", foreign_activity, 0, 1)
        vars(self).update(
            checks.floors(user_floor, station_floor, floor_names, gain.shape),
            **checks.wifi(band, station_band_ghz, station_width_mhz, station_gain, *stations),
            **checks.antennas(channel, antenna_budgets, gain),
            gain=gain,
            budget=validation.positive_vector("budget", budget, *stations),
            noise=validation.positive_vector("noise", noise, *users),
            station_names=checks.names("station_names", station_names, *stations),
            user_names=checks.names("user_names", user_names, *users),
            station_xy=checks.positions("station_xy", station_xy, *stations),
            user_xy=checks.positions("user_xy", user_xy, *users),
            allowed=checks.allowed(allowed, gain),
            max_users=checks.max_users(max_users, *stations),
            weights=checks.weights(weights, *users),
            min_rate=checks.min_rate(min_rate, *users),
            **checks.consumption(circuit_power, amplifier_inefficiency),
            signal_gain=checks.like_gain("signal_gain", signal_gain, gain),
            bandwidth_hz=bandwidth_hz,
            power_unit=power_unit,
            shared_budgets=checks.shared_budgets(shared_budgets, gain.shape[0]),
            station_channel=checks.whole_numbers("station_channel", station_channel, *stations),
            band=band,
            foreign=checks.mask("foreign", foreign, *stations),
            foreign_activity=foreign_activity,
            user_group=checks.whole_numbers("user_group", checks.numbered(user_group), *users),
            origin_degrees=checks.readings("origin_degrees", origin_degrees, "coordinate", 2),
            logged_station=checks.logged(logged_station, gain.shape),
            logged_sinr_db=checks.readings("logged_sinr_db", logged_sinr_db, *users),
            logged_rsrq_db=checks.readings("logged_rsrq_db", logged_rsrq_db, *users),
            notes=checks.sentences(notes),
        )

    @classmethod
    def from_db(
        cls, gain_db: ArrayLike, *, budget_dbm: ArrayLike, noise_dbm: ArrayLike, **others: Any
    ) -> Network:
        """A network from gains in dB (-inf for no link) and powers in dBm. It holds watts."""
        if is_sparse(gain_db):
            raise InputError(
                "gain_db is sparse, so a missing entry would mean 0 dB. "
                "Convert its .data to linear gains and use Network(gain, ...)."
            )
        return cls(
            units.from_db(validation.real_array("gain_db", gain_db)),
            **_in_watts(budget_dbm, noise_dbm, **others),
        )

    @classmethod
    def from_links(
        cls,
        gain: Any,
        *,
        noise: ArrayLike,
        budget: ArrayLike | None = None,
        signal_gain: ArrayLike | None = None,
        shared_budgets: ArrayLike | None = None,
        **others: Any,
    ) -> Network:
        """A network of fixed pairs: link k is station k sending to user k.

        Args:
            gain: A square matrix `[transmitter, receiver]` of linear power gains.
            noise: Each receiver's noise power.
            budget: Each transmitter's budget. By default, the most that `shared_budgets` allows.
            signal_gain: The wanted signal's gain, one number a link. The diagonal of `gain` is
                then self-interference.
            shared_budgets: Limits `[limit, link]`: `shared_budgets @ power ≤ 1`.
            **others: As for `Network`, such as `weights`.
        """
        if "allowed" in others:
            raise InputError("Links are fixed pairs, so allowed does not apply. Use Network(...).")
        gain = link_matrix("gain", gain)
        paired = checks.link_fields(gain, signal_gain, shared_budgets)
        budget = checks.implied_budget(paired["shared_budgets"]) if budget is None else budget
        return cls(_Checked(gain), budget=budget, noise=noise, **paired, **others)

    @classmethod
    def from_subcarriers(
        cls,
        gain: ArrayLike,
        *,
        budget: ArrayLike,
        noise: ArrayLike,
        weights: ArrayLike | None = None,
        **others: Any,
    ) -> Network:
        """Fixed pairs that spread their budgets over subcarriers, which do not interfere.

        It is a sparse network of links, subcarrier after subcarrier, with a shared budget for each
        transmitter. So `result.power.reshape(gain.shape[:2])` is `[subcarrier, transmitter]`.

        Args:
            gain: Linear power gains `[subcarrier, transmitter, receiver]`.
            budget: Each transmitter's budget, over all subcarriers.
            noise: On one subcarrier: a scalar, `[receiver]` or `[subcarrier, receiver]`.
            weights: Of the rates, in the same way.
            **others: As for `Network`, such as `circuit_power`.
        """
        if others.get("min_rate") is not None:
            raise InputError(
                "With subcarriers, min_rate would be of a link's total, which no method honours. "
                "Leave it out, and raise the weights of the links that get too little."
            )
        fields, (count, links, _) = checks.subcarriers(gain, budget, noise, weights), np.shape(gain)
        layout = (
            f"Each of the {links} links counts as a station and a user on each of {count} "
            f"subcarriers. Number k is link k mod {links}, on subcarrier k div {links}."
        )
        return cls.from_links(
            **fields, **others | {"notes": (*(others.get("notes") or ()), layout)}
        )

    @classmethod
    def from_channels(
        cls,
        channel: ArrayLike,
        *,
        noise: ArrayLike | None = None,
        budget: ArrayLike | None = None,
        antenna_budgets: ArrayLike | None = None,
        **others: Any,
    ) -> Network:
        """A network whose stations have several antennas, and send a beam to each user.

        User k receives `channel[n, k] @ beam` of a beam from station n, with no conjugate. The
        network's `gain` is each channel's squared norm.

        Args:
            channel: Complex amplitudes `[station, user, antenna]`, or `[user, antenna]` for one
                station. Pad a smaller array with zeros.
            noise: Each user's noise power.
            budget: Each station's budget. By default, the most that `antenna_budgets` allows.
            antenna_budgets: Limits `[limit, antenna]` for each station, such as
                `np.eye(antennas) / each_antennas_budget`.
            **others: As for `Network`, such as `weights` and `allowed`. Also `budget_dbm` and
                `noise_dbm` together, in place of the linear ones; the network then holds watts.
        """
        if budget is None and noise is None and others.keys() >= {"budget_dbm", "noise_dbm"}:
            return cls.from_channels(
                channel, antenna_budgets=antenna_budgets, **_in_watts(**others)
            )
        if noise is None or others.keys() & {"budget_dbm", "noise_dbm"}:
            raise InputError("Give budget and noise, or else budget_dbm and noise_dbm.")
        channel = checks.channel(channel)
        if budget is None:
            groups = checks.shared_budgets(antenna_budgets, channel.shape[2], "antenna")
            budget = checks.implied_budget(groups, "antenna").sum()
        fields = {"channel": channel, "antenna_budgets": antenna_budgets, **others}
        return cls(checks.squared_norms(channel), budget=budget, noise=noise, **fields)

    @property
    def num_stations(self) -> int:
        """How many stations there are."""
        return int(self.gain.shape[0])

    @property
    def num_users(self) -> int:
        """How many users there are."""
        return int(self.gain.shape[1])

    def replace(self, **changes: Any) -> Network:
        """A copy with some fields changed; `None` removes an optional one."""
        current = _field_values(self)
        for name in changes.keys() - current.keys():
            raise unknown_choice("network field", name, current)
        current["gain"] = _Checked(self.gain)
        if changes.get("channel", ()) is None:
            current["antenna_budgets"] = None
        elif "channel" in changes:
            current["gain"] = checks.squared_norms(checks.channel(changes["channel"]))
        if changes.get("user_floor", ()) is None:
            current["floor_names"] = current["station_floor"] = None
        if changes.get("band", SEVERAL_BANDS) is None:
            current |= dict.fromkeys(("station_band_ghz", "station_width_mhz", "station_gain"))
        return Network(**(current | changes))

    def select_users(self, users: ArrayLike) -> Network:
        """The network of some users, by index or mask. They keep their names or numbers."""
        try:
            kept = np.arange(self.num_users)[np.asarray(users)].ravel()
        except IndexError as error:
            raise InputError(f"users must be user indices or a mask of users: {error}.") from None
        changes: dict[str, Any] = {"user_names": [user_label(self, user) for user in kept.tolist()]}
        for name, value in _field_values(self).items():
            if value is not None and name in _MATRICES:
                changes[name] = value[:, kept] if is_sparse(value) else value.take(kept, axis=1)
            elif value is not None and name in _BY_USER:
                changes[name] = value[kept]
        if len(kept) and not is_sparse(self.gain):
            changes["gain"] = _Checked(changes["gain"])
        return self.replace(**changes)

    def drop_uncovered(self) -> Network:
        """The network without the users whom no station can serve."""
        covered = covered_users(self)
        if not covered.any():
            raise InputError("No station can serve any user: every gain is 0 or forbidden.")
        return self if covered.all() else self.select_users(covered)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, ({k: v for k, v in _field_values(self).items() if v is not None},)

    def __repr__(self) -> str:
        rules = ("allowed", "max_users", "weights", "signal_gain", *_SPECIAL)
        parts = [f"{self.num_stations} stations", f"{self.num_users} users"]
        parts += ["sparse"] * is_sparse(self.gain)
        parts += [rule for rule in rules if getattr(self, rule) is not None]
        return f"Network({', '.join(parts)})"


def checked_network(network: object, honours: Sequence[str] = ()) -> Network:
    """The argument, if it is a Network with none of the fields of `_SPECIAL`.

    A call names those of them that it `honours`, so that none is ever ignored.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"Expected a Network, not {type(network).__name__}. "
            "Make one with Network(gain, budget=..., noise=...) or read(path)."
        )
    for name, (is_set, refusal) in _SPECIAL.items():
        if name not in honours and is_set(network):
            channels = (
                []
                if network.station_channel is None
                else sorted({*network.station_channel.tolist()})
            )
            raise InputError(refusal.format(channels=name_some(channels, 12)))
    return network


def station_widths(network: Network) -> Integers:
    """Each station's channel width in MHz, which counts only in Wi-Fi."""
    widths = network.station_width_mhz
    return np.full(network.num_stations, WIDTHS_MHZ[0]) if widths is None else widths.copy()


def station_bands(network: Network) -> Floats:
    """Each station's band in GHz; 0 unless the network is Wi-Fi."""
    if network.station_band_ghz is not None:
        return network.station_band_ghz
    return np.full(network.num_stations, BAND_GHZ.get(network.band or "", 0.0))


def station_activity(network: Network) -> Floats:
    """The share of the time that each station is on air in the busy hour: 1 for ours."""
    activity = np.ones(network.num_stations)
    if network.foreign is not None:
        stated = network.foreign_activity
        activity[network.foreign] = FOREIGN_ACTIVITY if stated is None else stated
    return activity


def user_label(network: Network, user: SupportsIndex) -> str:
    """A user's name, or else its number."""
    return network.user_names[user] if network.user_names else str(user)


def station_label(network: Network, station: SupportsIndex) -> str:
    """A station's name, or else its number."""
    return network.station_names[station] if network.station_names else str(station)


def serving_gain(network: Network) -> Any:
    """The wanted signal's gain on each link that may serve, and 0 on the others."""
    signal = network.gain if network.signal_gain is None else network.signal_gain
    if network.foreign is not None:
        signal = signal * ~network.foreign[:, None]
        signal = signal.tocsr() if is_sparse(signal) else signal
    return signal if network.allowed is None else signal * network.allowed


def covered_users(network: Network) -> NDArray[np.bool_]:
    """A mask of the users whom some station can serve."""
    return np.asarray(serving_gain(network).sum(axis=0)) > 0


def fixed_association(network: Network) -> Integers | None:
    """Each user's station, if no user has a choice."""
    for links in (network.allowed, serving_gain(network)):
        if links is not None and ((links > 0).sum(axis=0) == 1).all():
            return np.asarray(links.argmax(axis=0), np.int64).ravel()
    return None


def _in_watts(budget_dbm: ArrayLike, noise_dbm: ArrayLike, **others: Any) -> dict[str, Any]:
    """A network's fields, with its powers turned from dBm into watts."""
    return {
        "budget": units.dbm_to_watts(validation.real_array("budget_dbm", budget_dbm)),
        "noise": units.dbm_to_watts(validation.real_array("noise_dbm", noise_dbm)),
        "power_unit": "W",
        **others,
    }


def _field_values(network: Network) -> dict[str, Any]:
    return {field.name: getattr(network, field.name) for field in fields(network)}


def _unpickle(values: dict[str, Any]) -> Network:
    return Network(**values)
