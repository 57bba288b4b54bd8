"""The optional fields of a Network: each comes back checked and read-only, or as None."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from faircell import validation
from faircell.channels import BAND_GHZ, SEVERAL_BANDS, WIDTHS_MHZ
from faircell.errors import InputError
from faircell.validation import Floats, Integers, frozen, is_sparse, link_matrix

_STOREYS = {"b|basement|cellar": -1, "lg|lower ground.*": -0.5, "g|gf|eg|ground.*|lobby": 0}
_STOREYS |= {"ug|upper ground.*": 0.25, "m|mezz.*": 0.5, "first.*": 1, "second.*": 2, "third.*": 3}


def names(name: str, value: Any, owner: str, count: int, other: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not np.iterable(value):
        raise InputError(f"{name} must be a list with a name for each {owner}.")
    texts = tuple(str(entry) for entry in value)
    validation.check_length(name, len(texts), owner, count, other)
    return texts


def sentences(value: Any) -> tuple[str, ...] | None:
    return None if value is None else tuple(dict.fromkeys(map(str, np.ravel(value)))) or None


def positions(name: str, value: Any, owner: str, count: int, other: int) -> Floats | None:
    if value is None:
        return None
    xy = validation.real_array(name, value)
    if xy.ndim != 2 or xy.shape[1] != 2 or np.isinf(xy).any():
        raise InputError(
            f"{name} must hold a finite x and y for each {owner} (NaN if unknown), "
            f"in shape ({count}, 2); its shape is {xy.shape}."
        )
    validation.check_length(name, len(xy), owner, count, other)
    return frozen(xy)


def like_gain(name: str, value: Any, gain: Any) -> Any:
    """A matrix of the gain's shape, dense or sparse as the gain is."""
    if value is None:
        return None
    matrix = link_matrix(name, value)
    if matrix.shape != gain.shape:
        hint = " It looks transposed." if matrix.shape == gain.shape[::-1] else ""
        raise InputError(
            f"{name} has shape {matrix.shape}, but gain[station, user] has {gain.shape}.{hint}"
        )
    if is_sparse(gain):
        return frozen(type(gain)(matrix))
    return frozen(matrix.toarray() if is_sparse(matrix) else matrix)


def allowed(value: Any, gain: Any) -> Any:
    matrix = like_gain("allowed", value, gain)
    if matrix is None:
        return None
    entries = matrix.data if is_sparse(matrix) else matrix
    if ((entries != 0) & (entries != 1)).any():
        raise InputError("allowed must hold only True and False, one for each [station, user].")
    return frozen(matrix.astype(bool))


def max_users(value: Any, owner: str, count: int, num_users: int) -> Integers | None:
    if value is None:
        return None
    limits = validation.vector("max_users", value, owner, count, num_users)
    wrong = np.flatnonzero(~((limits >= 0) & (limits == np.floor(limits))))
    if wrong.size:
        raise InputError(
            f"max_users is {limits[wrong[0]]:.15g} for station {wrong[0]}. "
            "It must be a whole number, 0 or more; inf means no limit."
        )
    return frozen(np.where(limits > 2**31, num_users, limits).astype(np.int64))


def shared_budgets(value: Any, count: int, owner: str = "station") -> Floats | None:
    """Limits on the powers of stations, or of a station's antennas."""
    if value is None:
        return None
    name = "shared_budgets" if owner == "station" else "antenna_budgets"
    matrix = validation.real_array(name, value.toarray() if is_sparse(value) else value)
    if matrix.size == count and max(matrix.shape, default=1) == count:
        matrix = matrix.reshape(1, -1)  # one limit, as a number, a row or a column
    if matrix.ndim != 2 or matrix.shape[1] != count or not len(matrix):
        hint = " It looks transposed." if matrix.shape[:1] == (count,) else ""
        raise InputError(
            f"{name} must be a matrix [limit, {owner}] with {count} columns, "
            f"but has shape {matrix.shape}.{hint}"
        )
    for limit, place in np.argwhere(~((matrix >= 0) & (matrix < np.inf)))[:1]:
        raise InputError(
            f"{name}[limit {limit}, {owner} {place}] is {matrix[limit, place]:g}. "
            f"Each entry is 1 / a budget, or 0 for each {owner} that the limit leaves out."
        )
    return frozen(matrix)


def weights(value: Any, owner: str, count: int, other: int) -> Floats | None:
    """Targets take their place, so they have the same range."""
    if value is None:
        return None
    given = validation.vector("weights", value, owner, count, other)
    positive = validation.positive_vector(
        "weights", np.where(given == 0, given.any(), given), owner, count
    )
    if positive.min() < 1e-20 or positive.max() > 1e20:
        raise InputError("weights must be from 1e-20 to 1e20. Only their ratios matter.")
    return frozen(given)


def min_rate(value: Any, owner: str, count: int, other: int) -> Floats | None:
    """None too if nobody needs anything."""
    if (
        value is None
        or not (rates := validation.vector("min_rate", value, owner, count, other)).any()
    ):
        return None
    for user in np.flatnonzero(~((rates >= 0) & (rates <= 60)))[:1]:
        raise InputError(
            f"min_rate is {rates[user]:g} for user {user}, but must be from 0 to 60. It is in "
            "bit/s/Hz: divide a rate in bit/s by the bandwidth."
        )
    return frozen(rates)


def consumption(circuit: Any, inefficiency: Any) -> dict[str, float | None]:
    """What the energy efficiency divides by."""
    if circuit is not None:
        circuit = validation.number("circuit_power", circuit, 1e-30, 1e30)
    if inefficiency is not None:
        inefficiency = validation.number("amplifier_inefficiency", inefficiency, 0, 1e12)
    return {"circuit_power": circuit, "amplifier_inefficiency": inefficiency}


def subcarriers(gain: Any, budget: Any, noise: Any, weights: Any) -> dict[str, Any]:
    """The fields of the links that a stack of subcarriers makes."""
    from scipy.sparse import block_diag, csr_array

    gain = validation.real_array("gain", gain)
    if gain.ndim != 3 or gain.shape[1] != gain.shape[2] or not gain.size:
        raise InputError(
            f"gain has shape {gain.shape}, but must be [subcarrier, transmitter, receiver], with "
            "as many transmitters as receivers."
        )
    for place in np.argwhere(~((gain >= 0) & (gain < np.inf)))[:1]:
        raise InputError(
            f"gain{place.tolist()} is {gain[tuple(place)]:g}, but must be finite and not negative."
        )
    count, links = gain.shape[:2]
    budget = validation.positive_vector("budget", budget, "transmitter", links)
    fields = {
        "budget": np.tile(budget, count),
        "shared_budgets": np.tile(np.diag(1 / budget), count),
    }
    for name, value in (("noise", noise), ("weights", weights)):
        if value is not None:
            array = validation.real_array(name, value)
            if array.shape not in ((), (1,), (links,), (count, 1), (count, links)):
                raise InputError(
                    f"{name} has shape {array.shape}. It must be a number, ({links},) for each "
                    f"receiver, or {count, links} for each subcarrier and receiver."
                )
            fields[name] = np.broadcast_to(array, (count, links)).ravel()
    return fields | {"gain": csr_array(block_diag(gain, "csr"))}


def channel(value: Any) -> Any:
    """Amplitudes `[station, user, antenna]`."""
    array = validation.complex_array("channel", value)
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(
            f"channel has shape {array.shape}, but must be [station, user, antenna], or [user, "
            "antenna] for one station. Users have one antenna: choose one, and one subcarrier."
        )
    array = array.reshape(-1, *array.shape[-2:])
    for place in np.argwhere(~(abs(array) < 1e150))[:1]:
        raise InputError(
            f"channel{place.tolist()} is {array[tuple(place)]}, but must be finite. Use 0 where "
            "there is no path."
        )
    return frozen(array)


def squared_norms(channel: Any) -> Floats:
    return (channel.real**2 + channel.imag**2).sum(axis=-1)


def antennas(given: Any, groups: Any, gain: Any) -> dict[str, Any]:
    """The fields that only a network with antennas has."""
    if given is None:
        if groups is not None:
            raise InputError("antenna_budgets need antennas. Use Network.from_channels.")
        return {"channel": None, "antenna_budgets": None}
    array = channel(given)
    is_alike = array.shape[:2] == gain.shape and not is_sparse(gain)
    if not is_alike or (abs(squared_norms(array) - gain) > 1e-9 * gain).any():
        raise InputError("With antennas, gain follows from channel. Use Network.from_channels.")
    return {"channel": array, "antenna_budgets": shared_budgets(groups, array.shape[2], "antenna")}


def link_fields(gain: Any, signal_gain: Any, shared: Any) -> dict[str, Any]:
    """The fields that pair station k with user k, from a signal gain for each link."""
    count = gain.shape[0]
    if gain.shape != (count, count):
        raise InputError(
            f"Links need a square matrix [transmitter, receiver], but its shape is {gain.shape}. "
            "If users may choose their stations, it is an ordinary network."
        )
    diagonal: Any = np.diag
    if is_sparse(gain):
        from scipy.sparse import diags_array

        diagonal = diags_array
    if signal_gain is not None:
        signal = validation.vector("signal_gain", signal_gain, "link", count)
        for link in np.flatnonzero(~((signal >= 0) & (signal < np.inf)))[:1]:
            raise InputError(
                f"signal_gain is {signal[link]:g} for link {link}. It is a linear power gain: "
                "finite, and not negative."
            )
        signal_gain = diagonal(signal)
    return {
        "allowed": diagonal(np.ones(count)),
        "signal_gain": signal_gain,
        "shared_budgets": shared_budgets(shared, count),
    }


def implied_budget(shared: Floats | None, owner: str = "link") -> Floats:
    """The most that each link, or each antenna, may send while the others are silent."""
    name = "shared_budgets" if owner == "link" else "antenna_budgets"
    if shared is None:
        raise InputError(f"Give budget, {name} or both: something must limit power.")
    for place in np.flatnonzero(~shared.any(axis=0))[:1]:
        raise InputError(f"No row of {name} limits {owner} {place}. Give a budget as well.")
    return 1 / shared.max(axis=0)


def numbered(value: Any) -> Any:
    """Names as their places in sorted order; anything else as it is."""
    if np.ndim(value) == 1 and len(value) and all(isinstance(entry, str) for entry in value):
        return np.unique(np.asarray(value, str), return_inverse=True)[1]
    return value


def wifi(
    band: str | None, band_ghz: Any, width_mhz: Any, gain: Any, owner: str, count: int, other: int
) -> dict[str, Any]:
    """The fields that only a network with a band has."""
    if band is None and (width_mhz is not None or gain is not None):
        raise InputError("station_width_mhz and station_gain are for Wi-Fi. Give its band too.")
    if (band == SEVERAL_BANDS) != (band_ghz is not None):
        raise InputError(f'station_band_ghz and band="{SEVERAL_BANDS}" go together.')
    if band_ghz is not None:
        band_ghz = frozen(validation.vector("station_band_ghz", band_ghz, owner, count, other))
        if not np.isin(band_ghz, [*BAND_GHZ.values()]).all():
            raise InputError("station_band_ghz must be 2.4, 5 or 6 for each station.")
    width_mhz = whole_numbers("station_width_mhz", width_mhz, owner, count, other)
    if width_mhz is not None and not np.isin(width_mhz, WIDTHS_MHZ).all():
        raise InputError("station_width_mhz must be 20, 40, 80 or 160 for each station.")
    if (
        gain is not None
        and (gain := frozen(link_matrix("station_gain", gain))).shape != (count,) * 2
    ):
        raise InputError(f"station_gain[from, to] has shape {gain.shape}, for {count} stations.")
    return {"station_band_ghz": band_ghz, "station_width_mhz": width_mhz, "station_gain": gain}


def floors(users: Any, stations: Any, names: Any, shape: tuple[int, int]) -> dict[str, Any]:
    """The floors of the users and of the stations, from numbers and their names, or from names."""
    given = {"user_floor": users, "station_floor": stations}
    if any(numbered(each) is not each for each in given.values()):
        present = {str(name) for each in given.values() if each is not None for name in each}
        names = sorted(present, key=lambda name: (storeys(name), name))
        place = {name: number for number, name in enumerate(names)}
        given = {k: [place[str(name)] for name in v] for k, v in given.items() if v is not None}
    found = {
        "user_floor": whole_numbers("user_floor", given.get("user_floor"), "user", *shape[::-1]),
        "station_floor": whole_numbers(
            "station_floor", given.get("station_floor"), "station", *shape
        ),
    }
    if users is None and stations is None and names is not None:
        raise InputError("floor_names needs user_floor or station_floor.")
    if names is not None:
        names = tuple(map(str, np.ravel(names)))
        if any(
            each is not None and not np.isin(each, range(len(names))).all()
            for each in found.values()
        ):
            raise InputError("With floor_names, a floor is a number from 0 that indexes them.")
    return found | {"floor_names": names}


def storeys(name: str) -> float:
    """In storeys above the ground, as lifts name them; infinite for a name that does not say."""
    text = name.strip().lower().replace("\u2212", "-")
    if digits := re.search(r"\d+(\.\d+)?", text):
        is_below = re.search(r"^(b|lg|ug|basement)\W*\d|(^| )-\d|\d\W*ug$", text)
        is_mezzanine = "m" in (text[0], text[-1])
        return -float(digits[0]) if is_below else float(digits[0]) + 0.5 * is_mezzanine
    return next((height for word, height in _STOREYS.items() if re.fullmatch(word, text)), np.inf)


def logged(value: Any, shape: tuple[int, int]) -> Floats | None:
    """A station's index for each user, or NaN."""
    if value is None:
        return None
    numbers = validation.real_array("logged_station", value).ravel()
    if numbers.size != shape[1]:
        raise InputError(f"logged_station needs an entry for each of the {shape[1]} points.")
    validation.station_indices("logged_station", np.where(np.isnan(numbers), 0, numbers), *shape)
    return frozen(numbers)


def readings(name: str, value: Any, owner: str, count: int, other: int = -1) -> Floats | None:
    """Numbers, with NaN where there is none."""
    if value is None:
        return None
    if np.isinf(numbers := validation.vector(name, value, owner, count, other)).any():
        raise InputError(f"{name} must be finite, or NaN where it is not known.")
    return frozen(numbers)


def whole_numbers(name: str, value: Any, owner: str, count: int, other: int) -> Integers | None:
    if value is None:
        return None
    numbers = validation.vector(name, value, owner, count, other)
    for index in np.flatnonzero(~((np.abs(numbers) <= 2**53) & (numbers == np.floor(numbers))))[:1]:
        raise InputError(
            f"{name} is {numbers[index]:.15g} for {owner} {index}. It must be a whole number."
        )
    return frozen(numbers.astype(np.int64))


def mask(name: str, value: Any, owner: str, count: int, other: int) -> Any:
    if value is None:
        return None
    entries = validation.vector(name, value, owner, count, other)
    if ((entries != 0) & (entries != 1)).any():
        raise InputError(f"{name} must hold only True and False, one for each {owner}.")
    return frozen(entries.astype(bool))
