import gzip
from contextlib import suppress
from datetime import date, datetime

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from pyarrow import parquet

from upright.errors import InputError
from upright.tables import read_table
from upright.tables.dates import parse_moment
from upright.tables.decoding import decode_text
from upright.tables.numbers import parse_number

CLEAN = "participant,date,hours\nZoë,2024-03-14,1.5\nP2,2024-03-15,\nP3,2024-03-16,-12.25\n"
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').encode(),
    "hint": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "stale hint": ("sep=;\n" + CLEAN).encode(),
    "title": ("Hours upright, March,\n,,\n" + CLEAN).replace("upright, ", "upright ").encode(),
    "comments": ("# Exported: today\n" + CLEAN).encode(),
    "spaces and case": CLEAN.replace("participant,", " Participant ,").replace(",", ", ").encode(),
    "empty rows": CLEAN.replace("\n", ",\n\n,,,\n").encode(),
    "totals": (CLEAN + "Total,,-10.75\n").encode(),
    "repeated header": CLEAN.replace("P3", "participant,date,hours\nP3").encode(),
    "units": CLEAN.replace("1.5", "1.5 h").replace("25", "25 h").encode(),
    "missing as a word": CLEAN.replace("15,", "15,#N/A").replace("-12", "−12").encode(),
    "american dates": CLEAN.replace("2024-03-1", "3/1")
    .replace("4,", "4/24,")
    .replace("15,", "15/24,")
    .replace("16,", "16/24,")
    .encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def table_of(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **options)


def assert_clean(table):
    assert table.texts("participant") == ["Zoë", "P2", "P3"]
    assert table.dates("date") == [date(2024, 3, day) for day in (14, 15, 16)]
    assert table.numbers("hours") == [1.5, None, -12.25]


@pytest.mark.parametrize("name", SAVED)
def test_however_it_was_saved(tmp_path, name):
    assert_clean(table_of(tmp_path, SAVED[name]))


def test_a_workbook_with_notes_before_the_table(tmp_path):
    workbook = Workbook()
    workbook.active.append(["Read me"])
    sheet = workbook.create_sheet("Data")
    rows = [["Zoë", date(2024, 3, 14), 1.5], ["P2", date(2024, 3, 15)], ["P3", "16 Mar 2024", -12.25]]
    for row in [["Title"], [], ["participant", "date", "hours"], *rows]:
        sheet.append([None, *row])
    workbook.save(tmp_path / "table.XLSX")
    assert_clean(read_table(tmp_path / "table.XLSX"))


def test_parquet(tmp_path):
    days = [date(2024, 3, day) for day in (14, 15, 16)]
    columns = {"participant": ["Zoë", "P2", "P3"], "date": days, "hours": [1.5, None, -12.25]}
    parquet.write_table(pa.table(columns), tmp_path / "table")
    assert_clean(read_table(tmp_path / "table"))


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_another_script_is_read_and_noted(tmp_path, encoding):
    name = {"cp1251": "Мария Иванова, контрольная группа", "cp932": "やまだ はなこ, 対照群の患者"}[encoding]
    table = table_of(tmp_path, f'name,hours\n"{name}",2\n'.encode(encoding))
    assert table.texts("name") == [name]
    assert "not Unicode" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "method", "words"),
    [
        ("a,b\n1,2\n2,about 3\n", "numbers", "line 3, column 'b': 'about 3' is not a number"),
        ("a;b\nx;1,234\n", "numbers", "thousands"),
        ("a,b\nx,03/04/2024\ny,05/06/2024\n", "dates", "day or the month first"),
        ("a,b\nx,2024-02-30\n", "dates", "not a date"),
        ("a,b\nx,perhaps\n", "booleans", "neither true nor false"),
        ("a,c\n1,2\n", "texts", "no column 'b'; it has a, c"),
        ("a,b\n1,2\n2,3,5\n", "texts", "line 3 has more cells"),
        ('a,b\n1,"x\n2,y\n', "texts", "never closed"),
        ("\n", "texts", "empty"),
        (bytes(range(256)), "texts", "not a table"),
    ],
)
def test_a_fault_is_named(tmp_path, content, method, words):
    with pytest.raises(InputError, match=words):
        getattr(table_of(tmp_path, content), method)("b")


def test_days_that_follow_one_another_show_their_order(tmp_path):
    table = table_of(tmp_path, "a,b\nx,03/04/2024\nx,04/04/2024\nx,05/04/2024\n")
    assert table.dates("b")[0] == date(2024, 4, 3)


@pytest.mark.parametrize(
    ("cell", "iso"),
    [
        ("2024-03-14T17.05.09.250", "2024-03-14T17:05:09.250"),
        ("2024/3/14 5:05 PM", "2024-03-14T17:05"),
        ("14.03.2024 00:05:09,5", "2024-03-14T00:05:09.500"),
        ("Thu, 14 Mar 2024 12:05 am", "2024-03-14T00:05"),
        ("March 14th, 2024", "2024-03-14"),
        ("2024-03-14T04:00-05:00", "2024-03-14T09:00Z"),
        ("45365.5", "2024-03-14T12:00"),
    ],
)
def test_date_spellings(cell, iso):
    assert parse_moment(cell) == datetime.fromisoformat(iso)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_survives_either_mark(value):
    assert parse_number(repr(value)) == parse_number(repr(value).replace(".", ","), ",") == value


@given(st.text(st.characters(min_codepoint=32, exclude_categories=["Cs"], exclude_characters="\ufeff")))
def test_unicode_survives(text):
    assert {decode_text(text.encode(encoding)) for encoding in ("utf-8", "utf-8-sig", "utf-16")} == {text}


@given(st.binary(max_size=300) | st.text('ab1209,;.:/-"\n\r\t e#T', max_size=120).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path, content):
    with suppress(InputError):
        table = table_of(tmp_path, content)
        assert all(len(row) == len(table.columns) for row in table.rows)
        for column in range(len(table.columns)):
            for method in (table.numbers, table.moments, table.booleans):
                with suppress(InputError):
                    assert len(method(column)) == len(table.rows)
