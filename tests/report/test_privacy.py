"""A page gets mailed, so by default it holds nothing about people or neighbours."""

import base64
import re

import numpy as np
import pytest

import faircell as fc
from faircell.cli.main import main

PEOPLE = [f"2620173{number:08}" for number in range(12)]
NEIGHBOUR = "f4:92:bf:11:22:33"
GAIN = 10 ** np.random.default_rng(0).uniform(-8, -6, (3, 12))
NETWORK = fc.Network(GAIN, budget=0.1, noise=1e-12, user_names=PEOPLE, power_unit="W")
SURVEY = NETWORK.replace(
    station_names=["lobby", "stairs", NEIGHBOUR],
    foreign=[0, 0, 1],
    foreign_activity=1,
    user_xy=np.random.default_rng(1).uniform(0, 50, (12, 2)),
)
ANSWERS = {
    "solve": (NETWORK, lambda net: fc.solve(net, outage=0.2)),
    "no room": (NETWORK.replace(max_users=1), fc.solve),
    "compare": (NETWORK, fc.compare),
    "unmatched": (
        NETWORK.select_users([0, 1, 2]).replace(allowed=np.tri(3, k=-1).T == 0),
        fc.compare,
    ),
    "curve": (NETWORK, fc.outage_curve),
    "explain": (NETWORK, lambda net: fc.explain(net, fc.solve(net), draws=1)),
    "share": (SURVEY, fc.share_time),
    "assess": (SURVEY, lambda net: fc.assess(net, {"lobby": {"power_db": -3}})),
    "plan": (SURVEY, lambda net: fc.plan(net, held_out=False)),
}


def all_text(path):
    """With what the pictures and downloads inside it say."""
    page = path.read_text("utf-8")
    inside = re.findall(r"base64,([\w+/=]+)", page)
    return page + "".join(base64.b64decode(part).decode("latin-1") for part in inside)


@pytest.mark.parametrize("has_network", [True, False])
@pytest.mark.parametrize("kind", ANSWERS)
def test_a_page_names_only_our_own_stations(kind, has_network, tmp_path):
    network, call = ANSWERS[kind]
    fc.write_report(call(network), tmp_path / "page.html", network if has_network else None)
    text = all_text(tmp_path / "page.html")
    assert "2620173" not in text
    assert NEIGHBOUR not in text
    assert ("lobby" in text) == (network is SURVEY)


@pytest.mark.parametrize("flags", [[], ["--report-names"]])
def test_the_command_gives_files_by_base_name_and_people_only_if_asked(flags, tmp_path, capsys):
    folder = tmp_path / "alice's home"
    folder.mkdir()
    rows = [f"{person},{-60 - n},{-70 + n}" for n, person in enumerate(PEOPLE)]
    lines = ["imsi,north,south", *rows, rows[0], "262017399999999,NA,NA"]
    (folder / "drive.csv").write_text("\n".join(lines))
    (folder / "settings.csv").write_text("station,power_db,owner\nnorth,-3,x\n")
    words = ["--values=rx-dbm", "--user-column=imsi", "--noise=-95dBm", "--drop-uncovered"]
    words += [f"--settings={folder / 'settings.csv'}", f"-o{folder / 'out.csv'}", *flags]
    assert main(["assess", folder / "drive.csv", *words, "--report", folder / "page.html"]) == 0
    text = all_text(folder / "page.html")
    assert "262017399999999" in capsys.readouterr().out
    assert ("2620173" in text) == bool(flags)
    assert "Left out 1 user" in text
    assert "drive.csv" in text
    assert "alice" not in text
    assert tmp_path.name not in text


def test_a_studys_page_has_no_names_from_its_notes_or_failures(tmp_path):
    def failing(network):
        raise OSError(f"{tmp_path}: no model for {network.user_names[0]}")

    network = NETWORK.replace(notes=[f"Left out 1 user. They are: {PEOPLE[0]}."])
    study = fc.study([network], methods=["max-snr", failing], workers=1)
    fc.write_report(study, tmp_path / "page.html", settings={"file": tmp_path / "cases.npz"})
    text = all_text(tmp_path / "page.html")
    assert all(part in text for part in ("Left out 1 user.", "OSError", "cases.npz"))
    assert "2620173" not in text
    assert tmp_path.name not in text


def test_short_numbers_such_as_extensions_are_names_too(tmp_path):
    network = fc.Network(np.eye(2) + 0.1, budget=1, noise=1, user_names=["4107", "4114"])
    fc.write_report(fc.solve(network), tmp_path / "page.html", network)
    assert '"4107"' not in all_text(tmp_path / "page.html")
