import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import faircell as fc
from faircell.io.formats import cells
from tests.io.helpers import levels_dbm

CLEAN = "user,North,Café\nAnna,-61.5,-75.25\nBo,-82,\nCy,-70,-88.125\n"
LEVELS = [[-61.5, -75.25], [-82, None], [-70, -88.125]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": 'user,North,Café\nAnna,"-61,5","-75,25"\nBo,-82,\nCy,-70,"-88,125"\n',
    "declared separator": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "spaces and decimal commas": SEMICOLONS.replace(";\n", ";NA\n").replace(";", " "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Survey of hall 3\nExported 2024-03-01, by Bo\n\n" + CLEAN,
    "padded title": "Survey,,\nFloor:,3,\n,,\n" + CLEAN,
    "comments": "# made by a logger\n" + CLEAN + "# end\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0 "),
    "letter case": CLEAN.replace("user", "USER"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "units in cells": CLEAN.replace("5,", "5 dBm,").replace("5\n", "5dBm\n"),
    "units in headings": CLEAN.replace("North,Café", "North (dBm),Café [dBm]"),
    "row of units": CLEAN.replace("Café\n", "Café\n,dBm,dBm\n"),
    "pasted from a chat": "```csv\n" + CLEAN + "```\n",
    "n/a": CLEAN.replace(",\n", ",N/A\n"),
    "index column": ",user,North,Café\n0,Anna,-61.5,-75.25\n1,Bo,-82,\n2,Cy,-70,-88.125\n",
    "row names of R": CLEAN.replace("user,", ""),
    "total": CLEAN + "Mean,-71,-81\n",
    "extremes": CLEAN + "Max,-61.5,-75.25\nMin,-82,-88.125\n",
    "a quoted cell after a space": CLEAN.replace(",Café", ', "Café"'),
    "no final line break": CLEAN.rstrip(),
    "joined logs": CLEAN.replace("Cy", "user,North,Café\nCy"),
    "text past the header": CLEAN.replace("25\n", "25,ok,see log\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstandard": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(survey, form):
    network = survey(SAVED[form])
    assert levels_dbm(network) == LEVELS
    assert network.station_names == ("North", "Café")
    assert network.user_names == ("Anna", "Bo", "Cy")


def test_standard_input_reads_like_a_file(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert levels_dbm(fc.read("-", values="rx-dbm", noise_dbm=-95)) == LEVELS


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table"])
def test_pandas_json_layouts_read_alike(survey, orient):
    network = survey(pd.read_csv(io.StringIO(CLEAN)).to_json(orient=orient), "table.json")
    assert (levels_dbm(network), network.user_names) == (LEVELS, ("Anna", "Bo", "Cy"))


def test_a_dataframes_index_names_the_users():
    frame = pd.read_csv(io.StringIO(CLEAN), index_col=0)
    network = fc.read(frame, values="rx-dbm", noise_dbm=-95)
    assert (levels_dbm(network), network.user_names) == (LEVELS, ("Anna", "Bo", "Cy"))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_exactly_with_either_decimal_mark(value):
    for text in (repr(value), repr(value).replace(".", ",")):
        assert cells.parse_cell(text, cells.Marks("decimal", "decimal")) == (value, 0)


def test_a_number_that_may_have_a_thousands_separator_is_asked_about(save):
    path = save('user,A,B\nu,"1,234",2\nv,3,4\n')
    options = {"values": "gain", "budget": 1, "noise": 1}
    with pytest.raises(fc.InputError, match=r'line 2, column "A".*--decimal'):
        fc.read(path, **options)
    assert fc.read(path, decimal="comma", **options).gain[0, 0] == 1.234
    assert fc.read(path, decimal="point", **options).gain[0, 0] == 1234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,A,B\n\nu,-60,-70\nv,-8O,-70\n", r'line 4, column "A": "-8O".*\n.*--missing=-8O'),
        ("-8O,-70,-60\n-60,-75,-61\n-62,-71,-66\n", 'line 1, column 1: "-8O"'),
        ("A,B\n-60,100\n-70,-80\n", r'line 2, column "B": 100.*\n.*--missing 100'),
        ("A,B\n-60,-200\n-70,-80\n", r"-200.*\n.*--missing=-200"),
        ("A,B\n-60,0\n-70,-80\n", r'"B": 0 .*\n.*--missing 0'),
        ("A,B\n" + "".join(f"-{60 + n},-110\n" for n in range(12)), "--missing=-110"),
        ("A,B,room\n-60,-70,1\n-70,-80,2\n", r'"room".*\n.*--columns 1-2'),
        ("t,AP1,AP2\n1700000000,-60,-70\n1700000001,-70,-80\n", r"--columns 'AP\*'"),
        ("-60,-70,-37.81\n-70,-80,-37.82\n-50,-90,-37.83\n", "--columns 1-2"),
        ("A,B\n-60,-70\n-70,5,-80\n", "line 3 has more numbers"),
        ("A B C\n-60 -70 -80\n-70 -80\n-1 -2 -3\n", "line 3 has fewer than 3 fields"),
        ("A,B\n" + "-60,lost\n" * 9 + "-61,-70\n", "--missing lost"),
        ("A,B\n-60,(70)\n-61,(71)\n", "is not a number"),
        ("A,A\n-60,-70\n", '2 columns called "A"'),
        ("A,B\n-60 dBW,-70\n", "wrong unit"),
        ("101,205,307\n-60,-70,-80\n", "--header or --no-header"),
        ("station,u,v\nA,-60,-70\n", "transposed.*--rows stations"),
        ("A,B\n95,120\n101,99.5\n", "--values loss-db"),
        ("A,B\n1e-9,2e-8\n", "--values gain"),
        ('user,A\n"u,-60\nv,-70\nw,-80\n', "line 2: a quotation mark"),
        ("user,A,B\n", "no rows"),
        ("\n\n", "empty"),
        (b"\x00\x01\x02\x00\x00\x07", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
    ],
)
def test_what_could_be_misread_is_refused_with_the_place_and_the_fix(survey, text, message):
    with pytest.raises(fc.InputError, match=message):
        survey(text)


def test_a_declared_marker_is_no_link_and_a_vouched_one_is_a_level(survey):
    text = "A,B\n-60,0\n-70,-80\n"
    assert levels_dbm(survey(text, missing=0)) == [[-60, None], [-70, -80]]
    assert levels_dbm(survey(text, missing="none")) == [[-60, 0], [-70, -80]]
    assert levels_dbm(survey(text.replace(",0", ",lost"), missing="lost"))[0] == [-60, None]


@pytest.mark.parametrize("columns", ["AP*", "ap1,AP2", "2-3", "2,3", [2, 3], ["AP1", "AP2"]])
def test_columns_are_chosen_by_pattern_name_or_number_from_one(survey, columns):
    network = survey("room,AP1,AP2\n4,-60,-70\n", columns=columns)
    assert (levels_dbm(network), network.station_names) == ([[-60, -70]], ("AP1", "AP2"))


def test_a_station_first_heard_far_down_a_headerless_file_is_kept(survey):
    assert levels_dbm(survey("-60,-70,\n" * 200 + "-61,-71,-81\n"))[-1] == [-61, -71, -81]
    assert levels_dbm(survey("-60,-70,\n-61,-71,\n")) == [[-60, -70], [-61, -71]]


def test_parquet_keeps_nulls_times_and_categories_apart_from_the_levels(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN)).astype({"user": "category"})
    frame = frame.assign(
        when=pd.Timestamp("2024-03-01"), extra=[[1], [2], []], South=pd.array([-90, None, -91])
    )
    frame.to_parquet(tmp_path / "a.parquet")
    network = fc.read(tmp_path / "a.parquet", values="rx-dbm", noise_dbm=-95)
    assert levels_dbm(network) == [
        [*row, south] for row, south in zip(LEVELS, [-90, None, -91], strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("W,X,Y\n-60,-70,-65\n-80,-61,-72\n", "read as positions"),
        ("-60," * 11 + "-70\n", "transposed"),
        ("A,remark\n-60,by the door\n-70,\n", '"remark" are not used'),
    ],
)
def test_a_reading_that_may_surprise_gets_a_notice(survey, text, message):
    with pytest.warns(fc.Notice, match=message):
        survey(text)


def test_a_last_user_may_be_called_max(survey):
    assert survey(CLEAN + "Max,-80,-76\n").user_names[-1] == "Max"


def test_a_cell_of_several_lines_does_not_shift_the_line_numbers(survey):
    with pytest.raises(fc.InputError, match='line 5, column "A"'):
        survey('user,A,B,remark\nu,-60,-70,"by the\ndoor"\nv,-61,-71,\nw,-6I,-72,\n')


def test_a_far_cell_of_a_sheet_is_refused_before_the_sheet_is_held(tmp_path):
    book = Workbook()
    book.active["A1"], book.active["XFD1000000"] = -60, -70
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(fc.InputError, match="too large"):
        fc.read(tmp_path / "book.xlsx")


def test_a_header_that_counts_the_columns_is_not_data(survey):
    assert levels_dbm(survey("0,1,2\n-60,-70,-80\n")) == [[-60, -70, -80]]


def test_small_whole_linear_gains_are_not_taken_for_a_header(save):
    network = fc.read(save("2,1\n1,3\n"), values="gain", budget=1, noise=1)
    assert network.gain.tolist() == [[2, 1], [1, 3]]


def test_rows_can_be_stations_with_their_budgets(survey):
    network = survey("station,budget_dbm,u,v\nA,30,-60,-70\nB,40,-80,-65\n", rows="stations")
    assert levels_dbm(network) == [[-60, -80], [-70, -65]]
    assert network.budget == pytest.approx([1, 10])


def test_repeated_rows_of_a_user_are_averaged_in_linear_power(survey):
    with pytest.warns(fc.Notice, match="averaged"):
        network = survey("user,A,B\nu,-60,-70\nu,-70,\n")
    assert network.gain[:, 0] == pytest.approx([5.5e-10, 1e-10], rel=1e-12, abs=0)


def test_negative_linear_gains_get_the_hint_that_they_are_db(survey):
    with pytest.raises(fc.InputError, match="look like dB"):
        survey(CLEAN, values="gain", budget="1W")


def test_the_unit_is_asked_for_unless_the_file_says_it(survey):
    with pytest.raises(fc.InputError, match=r"--values rx-dbm(.|\n)*values='rx-dbm'"):
        survey(CLEAN, values=None)
    assert levels_dbm(survey(SAVED["units in headings"], values=None)) == LEVELS


def test_a_column_called_latitude_may_hold_metres_or_degrees(survey):
    metres = survey("A,LONGITUDE,LATITUDE\n-60,-7515,4864889\n-70,-7505,4864889\n")
    assert metres.user_xy.tolist() == [[-7515, 4864889], [-7505, 4864889]]
    degrees = survey("A,lon,lat\n-60,4,60\n-70,4.002,60\n")
    assert np.ptp(degrees.user_xy[:, 0]) == pytest.approx(111.2, abs=0.1)


def workbook(tmp_path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbook_with_several_tables_asks_for_the_sheet(tmp_path):
    first = [["Title"], [], [None, "user", "A"], [None, "u", -60]]
    path = workbook(tmp_path, day=first, night=[["user", "A"], ["u", "-70,5"]])
    options = {"values": "rx-dbm", "noise_dbm": -95}
    with pytest.raises(fc.InputError, match="--sheet day"):
        fc.read(path, **options)
    assert levels_dbm(fc.read(path, sheet="day", **options)) == [[-60]]
    assert levels_dbm(fc.read(path, sheet="Night", **options)) == [[-70.5]]


def test_a_formula_without_a_saved_value_is_not_taken_for_a_blank(tmp_path):
    path = workbook(tmp_path, day=[["A", "B"], [-60, "=A2-3"]])
    with pytest.raises(fc.InputError, match="cell B2: the formula has no saved value"):
        fc.read(path, values="rx-dbm", noise_dbm=-95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colums": "A"}, 'Did you mean "columns"'),
        ({"values": "dbm"}, "rx-dbm"),
        ({"columns": "WAP*"}, "matches no column"),
        ({"variable": "G"}, "--variable does not apply"),
        ({"carrier": 1300}, "--carrier does not apply"),
        ({"shadowing": 8}, "--path-loss is not given"),
    ],
)
def test_an_option_that_would_do_nothing_is_an_error(survey, options, message):
    with pytest.raises(fc.InputError, match=message):
        survey(CLEAN, **options)
