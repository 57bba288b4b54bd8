import numpy as np
import pandas as pd
import pytest

import faircell as fc

NETWORK = fc.Network.from_db(
    np.random.default_rng(0).normal(-80, 8, (4, 60)),
    budget_dbm=20,
    noise_dbm=-95,
    station_names=["North", "=east", "007", "cafe"],
    station_channel=[36, 36, 40, 36],
    band="5GHz",
    foreign=[0, 0, 0, 1],
)


def settings_of(source, tmp_path, network=NETWORK):
    if isinstance(source, str):
        (tmp_path / "s.csv").write_text(source, encoding="utf-8")
        source = tmp_path / "s.csv"
    now = fc.assess(network, source)
    return [each.tolist() for each in (now.channel, now.power_db, now.offset_db, now.on)]


@pytest.mark.parametrize(
    "source",
    [
        "station,channel,power_db,offset_db,on\nNorth,44,-1.5,,\n007,,,2,0\n",
        "Changes\n\nAP;New channel;Power (dBm);Offset;On\nnorth ;44;18,5;;yes\n007;;;2 dB;OFF\n",
        "id\tchannel\tpower\toffset\ton\n007\t40.0\t0 dB\t+2\tFALSE\nNorth\t44\t−1.5 dB\t\t\n",
        {"North": {"channel": 44, "power_db": -1.5}, "007": {"offset_db": 2, "on": False}},
        {
            "channel": {"North": 44},
            "power_db": {"North": -1.5},
            "offset_db": {"007": 2},
            "on": {"007": False},
        },
        pd.DataFrame(
            {"channel": [44, 40], "power_dbm": [18.5, None], "offset": [0, 2], "on": [True, False]},
            index=["North", "007"],
        ),
    ],
)
def test_one_table_reads_alike_however_it_is_given(source, tmp_path):
    expected = [[44, 36, 40, 36], [-1.5, 0, 0, 0], [0, 0, 2, 0], [True, True, False, True]]
    assert settings_of(source, tmp_path) == expected


@pytest.mark.parametrize("names", [NETWORK.station_names, None])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "jsonl", "json", "npz", "mat"])
def test_a_written_plan_reads_back(tmp_path, suffix, names):
    network = NETWORK.replace(station_names=names)
    plan = fc.plan(network, change=["channel", "power", "offset"], held_out=False)
    fc.write(plan, tmp_path / f"plan.{suffix}")
    assert plan.num_changes
    for source in (tmp_path / f"plan.{suffix}", plan.changes):
        again = fc.assess(network, source)
        assert np.array_equal(again.rate, plan.after.rate)
        assert not again.notes
    assert fc.assess(network, plan.changes[:0]).gain == 0


def test_a_column_that_is_not_used_is_named():
    table = {"station": ["North"], "channel": [40], "tilt": [3]}
    assert '"tilt" are not used' in fc.assess(NETWORK, table).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "station,channel\nNorth,36\nNorht,40",
            'line 3.*no station "Norht". Did you mean "North"',
        ),
        ("station,channel\nNorth,6", "line 2.*6 is no channel of the band. 5 GHz has"),
        ("station,channel\nNorth,36.5", "whole number"),
        ("station,channel\nNorth,auto", '"auto" is not a number'),
        ("station,power_db\nNorth,20", r"line 2.*\+20 dB in power is out of range"),
        ("station,power_dbm\nNorth,-70", "out of range"),
        ("station,power\nNorth,10", "power_db or power_dbm"),
        ("station,power_db,power_dbm\nNorth,-3,20", "disagree"),
        ("station,offset_db\nNorth,99", "out of range"),
        ("station,on\nNorth,maybe", "write 1 or 0"),
        ("station,on\ncafe,0", "foreign"),
        ("station,on\nNorth,0\nNORTH,1", "line 3.*an earlier row"),
        ("station,on\n,0", "no station"),
        ("station,tilt\nNorth,1", "holds no settings"),
        ("channel,on\n36,1", 'needs a column "station"'),
    ],
)
def test_a_bad_table_gets_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(fc.InputError, match=message):
        settings_of(text, tmp_path)


def test_a_power_in_dbm_needs_todays(tmp_path):
    with pytest.raises(fc.InputError, match="not known in dBm"):
        settings_of("station,power_dbm\nNorth,17", tmp_path, NETWORK.replace(power_unit="share"))
