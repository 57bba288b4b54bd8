"""The reference networks in ../shared, with their known values."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

import faircell as fc

SHARED = Path(__file__).resolve().parents[2] / "shared"


def reference_cases(name: str) -> list[tuple[fc.Network, dict[str, float]]]:
    """Each network of `paper`, `crowded` or `large`, with its row of known values."""
    with np.load(SHARED / "cases" / f"{name}.npz") as stored:
        gains, budgets, noise = stored["gain"], stored["budget"], stored["noise"]
    with (SHARED / "cases" / f"{name}.csv").open() as table:
        rows = [
            {key: float(text) for key, text in row.items() if key != "users"}
            for row in csv.DictReader(table)
        ]
    return [
        (fc.Network(gain, budget=budget, noise=noise), row)
        for gain, budget, row in zip(gains, budgets, rows, strict=True)
    ]


def ray_traced(city: str) -> fc.Network:
    """Munich or Florence."""
    return fc.read(SHARED / "data" / "ray-traced" / f"{city}.npz")


def survey(group_radios: bool = False) -> fc.Network:
    """The UJIIndoorLoc Wi-Fi survey: a station for each BSSID, or for each radio."""
    path = SHARED / "data" / "ujiindoorloc" / "validationData.csv"
    options = {"values": "rx-dbm", "columns": "WAP*", "missing": 100, "noise_dbm": -95}
    return fc.read(path, group_radios=group_radios, **options)
