"""The examples of the released manual, which examples.txt holds, still run."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import faircell as fc
from tests.examples import ROOT, blocks, run_blocks

_, *PARTS = re.split(
    r"(?m)^PAGE (.*)\n", Path(__file__).with_name("examples.txt").read_text("utf-8")
)
PAGES = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
REMOVED = ("fc.tune_offsets", "fc.schedule")
# The changelog's step, for an example that counts on losing the point that hears none of ours.
UPGRADE = (
    'band="5GHz", noise_dbm=-95)\nassert',
    'band="5GHz", noise_dbm=-95, drop_uncovered=True)\nassert',
)
# What the first release drew: sums that change with any gain, budget or position.
DRAWN = [
    *(-1108237.850581796, 19508.4613971851, 437.139753927716, 1884305.6211953808),
    *(-10358.055197658763, 26778.993200089262, 52.83494291287954, 105170.45654822298),
    *(-2275.064180116941, 5365.51861271445, 19.30600052603572, 43921.617938063326),
    *(-793810782.5240431, 37606.48170563764, 1892.484211028349, 10473472.433834704),
    *(-1136067.4599116934, 19508.4613971851, 437.139753927716, 1863793.9104154052),
    *(-151.6791340566589, -108.12548858669321, -114.33134871947917),
]


def code(some_blocks):
    return [block[:3] for block in some_blocks]


def is_in_todays_manual(page):
    today = code(blocks((ROOT / page).read_text("utf-8"))) if (ROOT / page).exists() else []
    return all(block in today for block in code(blocks(PAGES[page])))


# test_docs.py runs the pages whose examples are unchanged.
@pytest.mark.parametrize("page", [page for page in PAGES if not is_in_todays_manual(page)])
def test_the_examples_of_a_released_page_run(page, empty_folder):
    upgraded = PAGES[page].replace(*UPGRADE)
    kept = [block for block in blocks(upgraded) if not any(n in block.body for n in REMOVED)]
    run_blocks(kept, page)


@pytest.mark.parametrize("name", REMOVED)
def test_the_changelog_names_each_example_that_is_left_out(name):
    assert f"`{name}`" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert not hasattr(fc, name.removeprefix("fc."))


def test_a_seed_gives_the_network_that_it_gave():
    networks = [
        fc.scenarios.hetnet(seed=0),
        fc.scenarios.hetnet(seed=5, macros=4, users=18, snr_db=20, layout="congested"),
        fc.scenarios.hetnet(seed=2**40, macros=7, picos_per_macro=0, users=9, shadowing_db=0),
        fc.scenarios.hetnet(seed=3, macros=25, users=200, strongest=6),
        fc.scenarios.example(),
    ]
    sums = []
    for network in networks:
        gain = scipy.sparse.csr_array(network.gain).toarray()
        for values in (np.log(gain + 1e-300), network.budget, network.noise, network.user_xy):
            sums.append(np.ravel(values) @ np.sqrt(1.0 + np.arange(np.size(values))))
    parameters = {"macros": 2, "users": 5}
    study = fc.study("hetnet", parameters=parameters, draws=3, seed=9, workers=1, labels=True)
    sums += list(np.log(study.labels()["gain"]).sum(axis=(1, 2)))
    assert sums == pytest.approx(DRAWN, rel=1e-11)
