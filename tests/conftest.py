import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import faircell
from faircell.maxmin.parameters import STRAIGHT

# A shell starts a background job with SIGINT ignored, and the tests of Ctrl-C must hear it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and with no deadline because the first call of a kernel compiles it.
settings.register_profile(
    "faircell",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("faircell")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real data beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("needs the reference cases and data in ../shared")
    return folder


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Also for the processes that an example starts, which must import this same faircell."""
    home = Path(faircell.__file__).resolve().parents[1]
    monkeypatch.setenv("PYTHONPATH", str(home), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def tune():
    """`tune(GROUP, field=value)` changes a solver's parameters, to reach a path on a small network.

    It is not for the fields that kernels read, since those keep the values they were compiled with.
    """
    changes = []

    def swap(old, new):
        for name, module in list(sys.modules.items()):
            if name.startswith("faircell."):
                vars(module).update({key: new for key, x in vars(module).items() if x is old})

    def change(group, **fields):
        changes.append((group._replace(**fields), group))
        swap(group, changes[-1][0])

    yield change
    for tuned, usual in changes:
        swap(tuned, usual)


@pytest.fixture
def full_strategy(tune):
    """Small networks would otherwise never get past the straight path."""
    tune(STRAIGHT, pivot_cost=0)


@pytest.fixture(params=["straight", "full"])
def either_strategy(request):
    if request.param == "full":
        request.getfixturevalue("full_strategy")
