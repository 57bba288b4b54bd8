"""One of everything that can be stored. To keep a release's, run this with it installed:

    python tests/release/samples.py tests/release/version_2

The folder is then never edited.
"""

import dataclasses
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse

import faircell as fc

SUFFIXES = ("json", "npz", "mat")


def plain_network():
    return fc.Network([[9.0, 4.0, 0.5, 2.0], [0.4, 3.0, 6.0, 1.0]], budget=1.0, noise=0.1)


def ruled_network(sparse=False):
    """A network with every field of version 1."""
    gain = np.array([[9.0, 4.0, 0.5, 2.0], [0.4, 3.0, 6.0, 0.0]])
    return fc.Network(
        scipy.sparse.csr_array(gain) if sparse else gain,
        budget=[1.0, 2.0],
        noise=[0.1, 0.2, 0.1, 0.3],
        station_names=["north", "süd"],
        user_names=["a", "b", "c", "=d"],
        station_xy=[[0, 0], [100, 0]],
        user_xy=[[10, 0], [50, 5], [90, 0], [20, 30]],
        allowed=[[1, 1, 0, 1], [1, 1, 1, 0]],
        max_users=[3, 2],
        weights=[1.0, 2.0, 1.0, 0.5],
        signal_gain=3 * gain,
        bandwidth_hz=2e7,
        power_unit="W",
    )


def linked_network():
    gain = [[9.0, 1.0, 0.5], [0.4, 3.0, 2.0], [1.0, 0.2, 5.0]]
    return fc.Network.from_links(gain, noise=0.1, shared_budgets=[[1, 1, 0], [0, 0.5, 1]])


def surveyed_network():
    gain = 1e-7 * np.random.default_rng(0).exponential(size=(3, 12)) ** 3
    fields = {"station_channel": [36, 36, 40], "band": "5GHz", "foreign": [0, 0, 1]}
    fields |= {"user_group": np.arange(12) // 2, "user_floor": np.arange(12) % 2}
    return fc.Network(gain, budget=0.1, noise=1e-13, foreign_activity=0.2, power_unit="W", **fields)


def twinned_network():
    gain = np.random.default_rng(3).exponential(size=(3, 6)) ** 2
    return fc.Network(np.repeat(gain, 2, axis=0), budget=1.0, noise=0.1)


def extreme_network():
    gain = 10 ** np.random.default_rng(30).uniform(-18, 18, size=(3, 6))
    return fc.Network(gain, budget=1.0, noise=1.0, weights=np.geomspace(1e-9, 1e9, 6))


def network_of(name):
    """The network that the sample of this name is, or is an answer for."""
    return globals().get(f"{name.partition('_')[0]}_network", plain_network)()


def samples():
    network, linked, surveyed = plain_network(), linked_network(), surveyed_network()
    result = fc.solve(network)
    return {
        "linked_network": linked,
        "surveyed_network": surveyed,
        "result": result,
        "twinned_result": fc.solve(twinned_network()),
        "extreme_result": fc.solve(extreme_network()),
        "linked_result": fc.solve(linked),
        "linked_sum_rate": fc.solve(linked, utility="sum-rate"),
        "linked_fair": fc.solve(linked, utility="proportional-fair"),
        "bound": fc.upper_bound(network, "relaxation"),
        "comparison": fc.compare(network, methods=["optimal", "max-snr"]),
        "curve": fc.outage_curve(network, 0.25),
        "explanation": fc.explain(network, result, draws=3),
        "frame": fc.share_time(network).rounded(8),
        "scores": fc.evaluate(network, [[0, 0, 1, 0], [0, 1, 1, 0]]),
        "surveyed_assessment": fc.assess(surveyed, {"0": {"channel": 44}}),
        "surveyed_plan": fc.plan(surveyed, channels=[36, 44], held_out=False),
    }


def fields(subject):
    """A dataclass's fields as JSON values."""
    if dataclasses.is_dataclass(subject):
        return {
            field.name: fields(getattr(subject, field.name))
            for field in dataclasses.fields(subject)
        }
    if isinstance(subject, dict):
        return {key: fields(value) for key, value in subject.items()}
    if isinstance(subject, list | tuple):
        return [fields(value) for value in subject]
    if scipy.sparse.issparse(subject):
        return subject.toarray().tolist()
    return subject.tolist() if isinstance(subject, np.ndarray | np.generic) else subject


def keep(made, folder):
    folder.mkdir()
    for name, value in made.items():
        for suffix in SUFFIXES:
            fc.write(value, folder / f"{name}.{suffix}")
    (folder / "values.json").write_text(json.dumps(fields(made), separators=(",", ":")) + "\n")
    pickled = {k: v for k, v in made.items() if isinstance(v, fc.Network | fc.Result)}
    (folder / "answers.pickle").write_bytes(pickle.dumps(pickled, protocol=4))
    settings = {"parameters": {"pairs": 3}, "utility": "sum-rate", "draws": 3, "per_user": True}
    fc.study("interference-channel", **settings, workers=1, labels=True, output=folder / "study")
    fc.read_study(folder / "study").write_labels(folder / "labels.npz")
    (folder / "study" / ".lock").unlink()


if __name__ == "__main__":
    keep(samples(), Path(sys.argv[1]))
