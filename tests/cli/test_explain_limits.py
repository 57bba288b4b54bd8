"""`faircell explain` solves and explains within one time limit, and survives Ctrl-C in either."""

import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.runtime import limits, log


@pytest.fixture
def file(tmp_path):
    fc.write(fc.Network([[9, 6, 1], [1, 2, 4]], budget=1, noise=1), tmp_path / "net.json")
    return tmp_path / "net.json"


def test_the_explanation_gets_the_time_that_the_solve_leaves(file, monkeypatch):
    clock, given = [0.0], []

    def taking_ten_seconds(call):
        def slow(*arguments, time_limit, **options):
            given.append(time_limit)
            clock[0] += 10
            return call(*arguments, **options)

        return slow

    for module in (limits, log):
        monkeypatch.setattr(module, "now", lambda: clock[0])
    for name in ("solve", "explain"):
        monkeypatch.setattr(fc, name, taking_ten_seconds(getattr(fc, name)))
    assert main(["explain", file, "--time-limit", "40"]) == 0
    assert given == [30, 30]


@pytest.mark.parametrize("step", ["solve", "explain"])
def test_ctrl_c_in_either_step_prints_and_stores_what_there_is(step, file, monkeypatch, capsys):
    call = getattr(fc, step)

    def interrupted(*arguments, **options):
        raise fc.Interrupted(call(*arguments, **options))

    monkeypatch.setattr(fc, step, interrupted)
    assert main(["explain", file, "-o", file.with_name("why.json")]) == 130
    printed = capsys.readouterr().out
    assert "Bottleneck" in printed
    assert "nan" not in printed
    assert fc.read_result(file.with_name("why.json")).user_share.sum() == pytest.approx(1)
