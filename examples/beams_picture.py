"""Draw the optimum and the baselines against the number of antennas.

python examples/beams_picture.py docs/images/beams.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import faircell as fc

METHODS = {
    "optimal": "the optimum",
    "dlsum-balanced": "two stages",
    "max-snr": "strongest station, best beams",
    "rzf": "regularised zero forcing",
    "mrt": "maximum ratio",
}


def main(path: str = "beams.png", draws: int = 100) -> None:
    parameters = {"macros": 4, "picos_per_macro": 1, "users": 16, "snr_db": 10}
    grid = {"antennas": [1, 2, 4, 8, 16]}
    study = fc.study("hetnet", methods=[*METHODS], parameters=parameters, grid=grid, draws=draws)
    rows = study.to_frame().assign(db=lambda frame: 10 * np.log10(frame["min_sinr"]))
    means = rows.pivot_table("db", "antennas", "method")

    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax = figure.subplots()
    for (method, label), marker in zip(METHODS.items(), "osD^v", strict=True):
        ax.plot(means[method], marker=marker, label=label)
    ax.set_xscale("log", base=2)
    ax.set_xticks(means.index, means.index)
    ax.set(xlabel="Antennas at each station", ylabel="Mean worst SINR (dB)")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
