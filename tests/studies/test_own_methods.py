import numpy as np
import pytest

import faircell as fc

NETWORK = fc.Network([[9.0, 4.0, 0.5, 2.0], [0.4, 3.0, 6.0, 1.0]], budget=4.0, noise=0.1)


def row_of(method):
    return fc.study(NETWORK, methods=method, workers=1).to_frame().iloc[0]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda net: fc.solve_uplink(net, user_budget=0.1, station_noise=1), "for the uplink"),
        (lambda net: fc.meet_targets(net, 0.01), "for SINR targets"),
        (lambda net: fc.solve(net, outage=0.25), "leaves users unserved"),
        (lambda net: np.ones(4), "could be powers"),
        (lambda net: [1.0, 0.0, 1.0, 0.0], "could be powers"),
        (lambda net: np.full(4, 0.25, dtype=np.float32), "could be powers"),
        (lambda net: np.ones(4, dtype=bool), "could be powers"),
    ],
)
def test_what_could_mean_something_else_is_refused_with_the_way_to_state_it(method, message):
    row = row_of(method)
    assert row["status"] == "failed"
    assert message in row["error"]
    assert "(association, power)" in row["error"]


@pytest.mark.parametrize("answer", [np.zeros(4), [1] * 4, (0, 0, 1, 0), np.uint8([0, 1, 1, 0])])
def test_integers_and_zeros_are_an_association(answer):
    assert row_of(lambda net: answer)["objective"] == fc.power_control(NETWORK, answer).objective


def test_the_ctrl_c_that_numba_wraps_is_no_failed_draw(tmp_path):
    def method(network):
        calls.append(network)
        if len(calls) == 2:
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
        return [0] * 4

    calls = []
    with pytest.raises(fc.Interrupted) as stop:
        fc.study([NETWORK] * 3, methods=method, workers=1)
    assert stop.value.result.to_frame()["status"].tolist() == ["feasible"]


def test_progress_is_one_line_that_is_erased(capsys):
    fc.study([NETWORK] * 3, methods="max-snr", workers=1, progress=True)
    fc.solve_many([NETWORK] * 2, "max-snr", workers=1, progress=True)
    out, err = capsys.readouterr()
    assert "s  Draws: 0 of 3" in err
    assert "s  Networks: 0 of 2" in err
    # Each call ends its one line, goes back up to it and erases it, and leaves the cursor shown.
    erased = "\n\x1b[?25h\r\x1b[1A\x1b[2K"
    assert (out, err.count("\n"), err.count(erased)) == ("", 2, 2)
    assert err.endswith(erased)
