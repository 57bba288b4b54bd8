import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import faircell as fc
from tests.io.helpers import levels_dbm

DRIVE = """\
Time,Tech,EARFCN,PCI,RSRP,N1_Tech,N1_EARFCN,N1_PCI,N1_RSRP,N2_Tech,N2_EARFCN,N2_PCI,N2_RSRP
10:00,4G,1300,277,-90,4G,1300,12,-101,4G,2850,277,-80
10:01,4G,2850,277,-70,2G,1300,junk,-113,,,,
10:02,LTE,1300,12.0,-88,4G,1300,277,-99,,,,,diagnostic text,-1
"""


def test_a_long_table_averages_samples_in_linear_power(survey):
    with pytest.warns(fc.Notice, match="1 link.*averaged"):
        network = survey("user,cell,rsrp\nu,A,-60\nv,B,-80\nu,A,-70\n", values=None)
    assert network.gain == pytest.approx(np.array([[5.5e-10, 0], [0, 1e-11]]), rel=1e-12, abs=0)
    assert (network.station_names, network.user_names) == (("A", "B"), ("u", "v"))


def test_a_long_table_with_unknown_headings_asks_for_its_columns(survey):
    text = "who,from,dbm_seen\nu,A,-60\nu,B,-80\nv,A,-70\n"
    with pytest.raises(fc.InputError, match="--user-column 1 --station-column 2"):
        survey(text)
    network = survey(text, user_column="who", station_column="from", value_column=3)
    assert levels_dbm(network) == [[-60, -80], [-70, None]]


def test_bare_triplets_are_not_read_as_three_stations(survey):
    with pytest.raises(fc.InputError, match="a link in each row"):
        survey("0,0,1e-9\n0,1,2e-9\n1,0,3e-9\n", values="gain", budget="1W")


def test_names_that_differ_in_case_are_one_unless_both_have_the_link(survey):
    assert survey("user,station,rx\nu,A,-60\nv,a,-70\n").station_names == ("A",)
    assert survey("user,station,rx\nu,A,-60\nu,a,-70\n").station_names == ("A", "a")


def test_a_user_listed_without_a_level_is_uncovered_not_absent(survey):
    text = "user,station,rx\nu,A,-60\nv,A,\nw,,\n"
    assert levels_dbm(survey(text)) == [[-60], [None], [None]]
    assert survey(text, drop_uncovered=True).user_names == ("u",)


def test_a_level_without_a_user_is_refused(survey):
    with pytest.raises(fc.InputError, match='line 3, column "user"'):
        survey("user,station,rx\nu,A,-60\n,B,-70\n")


def test_all_carriers_are_read_and_solve_asks_for_one(survey):
    with pytest.raises(fc.InputError, match=r"\(1300, 2850\).*--carrier"):
        fc.solve(survey(DRIVE))
    with pytest.raises(fc.InputError, match=r'"9460". It has 1300'):
        survey(DRIVE, carrier=9460)


def test_a_drive_test_keeps_one_carrier_and_technology_and_counts_the_rest(survey):
    with pytest.warns(fc.Notice) as notices:
        network = survey(DRIVE, carrier=1300)
    assert levels_dbm(network) == [[-90, -101], [-99, -88]]
    assert (network.station_names, network.user_names) == (("277", "12"), ("0", "2"))
    told = " ".join(str(notice.message) for notice in notices)
    for count in (
        "1 station(s) whose technology is 2G",
        "whose carrier is 2850",
        "1 user(s) with no level",
    ):
        assert count in told


def test_a_drive_tests_columns_can_be_named(survey):
    text = "best,dbm,second,dbm2\nA,-60,B,-70\nB,-65,,\n"
    network = survey(text, station_column="best,second", value_column="dbm*")
    assert levels_dbm(network) == [[-60, -70], [None, -65]]
    with pytest.raises(fc.InputError, match="in the same order"):
        survey(text, station_column="best,second", value_column="dbm")


def test_rsrp_gets_a_subcarriers_noise_and_the_carriers_width(survey):
    whole, narrow = (
        survey(DRIVE, noise=None, bandwidth=width, noise_figure=7) for width in ("20MHz", "30kHz")
    )
    assert (whole.noise[0], whole.bandwidth_hz) == pytest.approx(
        (1.380649e-23 * 290 * 15e3 * 10**0.7, 20e6), abs=0
    )
    assert (narrow.noise[0] / whole.noise[0], narrow.bandwidth_hz) == (pytest.approx(2), None)


def test_a_large_long_table_with_rules_never_becomes_a_dense_array(tmp_path):
    count = 20_000  # a dense array would take 3.2 GB
    users = np.repeat(np.arange(count), 2)
    stations = (users + np.tile([0, 1], count)) % count
    gain = np.random.default_rng(0).uniform(1e-9, 1e-8, 2 * count)
    pd.DataFrame({"user": users, "station": stations, "gain": gain}).to_csv(tmp_path / "links.csv")
    tracemalloc.start()
    network = fc.read(tmp_path / "links.csv", budget=1, noise=1e-9, pins={0: 1}, forbid={5: 5})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert (network.gain != sparse.csr_array((gain, (stations, users)))).nnz == 0
    assert network.allowed.nnz == 2 * count - 2
