"""Build and run `wifi_sim.cc`. It needs Debian's libns3-dev, libgsl-dev and libsqlite3-dev."""

from __future__ import annotations

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.wifi.scenes import FOREIGN_ACTIVITY, TODAY_DBM, Scene

_LIBRARIES = ("core", "network", "mobility", "propagation", "spectrum", "wifi")
_OWN_CLIENT_DB = 55.0  # the loss from a foreign access point to its one client


@cache
def built() -> tempfile.TemporaryDirectory:
    """A folder with the program."""
    folder, source = tempfile.TemporaryDirectory(), Path(__file__).with_name("wifi_sim.cc")
    command = ["g++", "-O2", "-std=c++17", source, "-o", "wifi_sim"]
    subprocess.run(command + [f"-lns3-{name}" for name in _LIBRARIES], cwd=folder.name, check=True)
    return folder


def simulate(scene: Scene, draw: int, settings: dict[str, list]) -> np.ndarray:
    """Each client's Mbit/s. It joins the strongest access point of ours."""
    loss, count, foreign = scene.matrix(draw), len(scene.aps), np.flatnonzero(scene.foreign)
    dbm = TODAY_DBM + np.array(settings["power_db"])
    serving = (np.where(scene.foreign, -np.inf, dbm)[:, None] - loss[:count, count:]).argmax(0)
    nodes = np.append(np.arange(len(loss)), foreign)
    loss = loss[np.ix_(nodes, nodes)]
    own = np.arange(len(nodes) - len(foreign), len(nodes))
    loss[own, foreign] = loss[foreign, own] = _OWN_CLIENT_DB
    activity = np.where(scene.foreign, FOREIGN_ACTIVITY, 1.0)
    rows = zip(settings["channel"], settings["width_mhz"], dbm, activity, strict=True)
    numbers = [count, len(nodes) - count, *(x for row in rows for x in row), *serving, *foreign]
    with tempfile.NamedTemporaryFile("w") as file:
        print(*numbers, *loss.ravel(), file=file, flush=True)
        command = [f"{built().name}/wifi_sim", f"--in={file.name}", f"--spectrum={scene.leaks:d}"]
        text = subprocess.check_output(command, text=True, timeout=900)
    return np.array(text.split(), float)[::2][: len(serving)]
