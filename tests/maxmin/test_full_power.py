import pytest

import faircell as fc
from tests.oracle import KINDS, random_network, sinr_by_definition


def test_each_station_in_use_splits_its_whole_budget_equally():
    network = fc.Network([[4, 3, 1], [1, 1, 1], [0.1, 0.1, 0.1]], budget=[1, 2, 5], noise=1)
    result = fc.solve(network, "full-power")
    assert result.association.tolist() == [0, 0, 1]
    assert result.power == pytest.approx([0.5, 0.5, 2])


@pytest.mark.parametrize("kind", KINDS)
def test_it_keeps_the_rules_and_never_beats_power_control(kind):
    network = random_network(0, kind, ("allowed", "weights", "signal_gain"))
    result = fc.solve(network, "full-power")
    fc.verify(network, result)
    assert result.sinr == pytest.approx(
        sinr_by_definition(network, result.association, result.power)
    )
    assert result.objective <= fc.solve(network, "max-snr").objective * (1 + 1e-8)


def test_limits_on_users_are_refused():
    with pytest.raises(fc.InputError, match="max_users"):
        fc.solve(random_network(0, rules=("max_users",)), "full-power")
