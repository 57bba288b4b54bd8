"""The tables. A building's plan is made from its survey alone, and judged on other clients."""

from __future__ import annotations

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import faircell as fc
from benchmarks.tools import print_table
from benchmarks.wifi import simulator
from benchmarks.wifi.prototype import best_settings
from benchmarks.wifi.scenes import KINDS, VARIANTS, Scene

STARVED_MBPS = 0.5  # what a lower rate counts as
CLIENTS, DRAWS = 48, 2


class Run(NamedTuple):
    """One simulation."""

    kind: str
    seed: int
    variant: str
    draw: int
    settings: dict[str, list]
    mbps: list[float]

    def logs(self) -> np.ndarray:
        """Each client's log(Mbit/s): in the model, and in the simulator."""
        clients = Scene(self.kind, self.seed, self.variant).clients(self.draw)
        both = [20 * fc.assess(clients, self.settings).rate, self.mbps]
        return np.log(np.maximum(both, STARVED_MBPS))


def client_error(logs: np.ndarray) -> float:
    """The median error of a client, from `[..., model or simulator, client]`."""
    return float(np.median(abs(np.expm1(logs[..., 0, :] - logs[..., 1, :]))))


def _settings(answer: fc.Assessment) -> dict[str, list]:
    return {name: getattr(answer, name).tolist() for name in ("channel", "width_mhz", "power_db")}


def _simulated(jobs: list[tuple], store: str, kept: slice = slice(None)) -> list[Run]:
    def run(job: tuple) -> Run:
        *scene, draw, settings = json.loads(job)
        mbps = simulator.simulate(Scene(*scene), draw, settings)
        return Run(*scene, draw, settings, mbps.round(1).tolist())

    simulator.built()
    keys = [*map(json.dumps, jobs)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        done = dict(zip(dict.fromkeys(keys), pool.map(run, dict.fromkeys(keys)), strict=True))
    if store:
        lines = (json.dumps(done[key], separators=(",", ":")) for key in dict.fromkeys(keys[kept]))
        Path(store).write_text("\n".join(lines) + "\n")
    return [done[key] for key in keys]


def wifi(seeds: tuple[int, ...] = (2, 3, 4, 5, 6), store: str = "") -> None:
    """Wi-Fi's plans in ns-3. --store FILE keeps the last building's runs."""
    names = ["plan", "plan, max_coverage_loss=1", "the peer, with no safety rule"]
    buildings, plans, jobs = [(kind, seed) for kind in KINDS for seed in seeds], [], []
    for building in buildings:
        survey = Scene(*building).survey()
        ours = [fc.plan(survey, active=CLIENTS, max_coverage_loss=loss) for loss in (0.01, 1)]
        each = [ours[0].before, *(plan.after for plan in ours)]
        each.append(fc.assess(survey, best_settings(survey)))
        plans.append((ours[0], each))
        jobs += [(*building, "plain", d, _settings(now)) for now in each for d in range(DRAWS)]
    runs = _simulated(jobs, store, slice(-4 * DRAWS, None))
    logs = np.reshape([run.logs() for run in runs], (len(buildings), 4, DRAWS, 2, CLIENTS))
    gains = logs[:, 1:].mean(axis=-1) - logs[:, :1].mean(axis=-1)  # [building, plan, draw, judge]

    def rows(places: np.ndarray, label: str) -> list[list[object]]:
        found = []
        for place, name in enumerate(names):
            pairs = [(plans[at][1][0], plans[at][1][1 + place]) for at in places]
            changes = [((a.channel != b.channel) | (b.power_db != 0)).sum() for a, b in pairs]
            own = gains[places, place]
            gain, error = own[..., 1].mean(axis=1), np.expm1(own[..., 0] - own[..., 1])
            figures = [
                np.expm1(gain.mean()),
                np.expm1(gain.min()),
                min(b.coverage - a.coverage for a, b in pairs),
                min(b.secondary_coverage - a.secondary_coverage for a, b in pairs),
            ]
            errors = (
                client_error(logs[places][:, [0, 1 + place]]),
                abs(error[own[..., 0] != 0]).mean(),
            )
            found.append(
                [label, name, f"{np.mean(changes):.1f}", *(f"{x:+.1%}" for x in figures)]
                + [f"{x:.1%}" for x in errors]
            )
        return found

    is_hotel = np.array([kind == "hotel" for kind, _ in buildings])
    header = ["buildings", "settings", "changes", "gain", "least gain", "coverage, at worst"]
    header += ["secondary, at worst", "error of a client", "error of a gain"]
    print_table(
        header,
        rows(np.flatnonzero(~is_hotel), "four kinds") + rows(np.flatnonzero(is_hotel), "hotel"),
    )
    promised = np.log1p([plan.held_out_gain for plan, _ in plans])
    applied = np.array([plan.verdict == "apply" for plan, _ in plans])
    print(
        f"\napply in {applied.sum()} of {len(applied)}. It promised "
        f"{np.expm1(promised[applied].mean()):+.1%}, and gained "
        f"{np.expm1(gains[applied, 0, :, 1].mean()):+.1%}."
    )


def radio(store: str = "") -> None:
    """Wi-Fi's model against ns-3 with wide channels, 2.4 GHz and foreign stations."""
    scenes = [(kind, 2, variant) for variant in VARIANTS for kind in KINDS]
    jobs = [(*scene, 0, _settings(fc.assess(Scene(*scene).survey()))) for scene in scenes]
    logs = np.reshape(
        [run.logs() for run in _simulated(jobs, store)], (len(VARIANTS), -1, 2, CLIENTS)
    )
    rows = [
        [name, f"{client_error(each):.0%}", f"{np.exp((each[:, 0] - each[:, 1]).mean()):.2f}"]
        for name, each in zip(VARIANTS, logs, strict=True)
    ]
    print_table(["channels", "median error of a client", "model over ns-3, geometric mean"], rows)
