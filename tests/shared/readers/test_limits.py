"""Inputs past any sensible size are refused early, by the name of the limit."""

import gzip
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from openpyxl import Workbook
from pyarrow import feather, parquet

from support.exports import PLAIN_HEADER, as_text, plain_rows, refusal, samples, write_csv
from upright.base.times import MS_PER_DAY
from upright.errors import InputError
from upright.readers import find_inputs
from upright.settings.syntax import parse_toml
from upright.tables import read_table

EPOCH_MS, SIGNALS = samples()
GOOD = as_text([PLAIN_HEADER, *plain_rows(EPOCH_MS, SIGNALS)]).encode()
WIDE = (",".join(f"c{at}" for at in range(20_000)) + "\n" + "1," * 19_999 + "1\n").encode()


def endless(opening, piece, megabytes=2000):
    return gzip.compress(opening) + gzip.compress(piece * (2_000_000 // len(piece))) * (megabytes // 2)


def table_refusal(path):
    with pytest.raises(InputError) as caught:
        read_table(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: endless(GOOD, GOOD.splitlines(keepends=True)[1]), "compression ratio"),
        (lambda: endless(GOOD, b"\n"), "blank space"),
        (lambda: endless(b"", b"\r\n"), "blank space"),
        (lambda: endless(b"MD\xfc\x03", b"\0"), "blank space"),
        (lambda: GOOD + b"1709553600000,0,1,0,0,0,0\n" * 2_200_000, "rate"),
        (lambda: b"x" * 3_000_000 + b"\n" + GOOD, "line length"),
        (lambda: WIDE, "column"),
    ],
)
def test_a_recording(tmp_path, content, limit):
    (tmp_path / "a.csv").write_bytes(content())
    assert f"a.csv is past the {limit} limit" in refusal(tmp_path / "a.csv")


def test_a_few_samples_a_day_for_twenty_years(tmp_path):
    epoch_ms = (EPOCH_MS[:30] + 100 * MS_PER_DAY * np.arange(73)[:, None]).ravel()
    assert "span limit" in refusal(write_csv(tmp_path / "a.csv", epoch_ms, np.tile(SIGNALS[:, :30], 73)))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: endless(b"id,score\n", b"P1,7\n"), "compression ratio"),
        (lambda: b"id\n" + b"1\n" * 5_000_001, "row"),
        (lambda: b"x" * 9_000_000, "line length"),
        (lambda: WIDE, "column"),
    ],
)
def test_a_table_of_people(tmp_path, content, limit):
    (tmp_path / "a.csv").write_bytes(content())
    assert f"past the {limit} limit" in table_refusal(tmp_path / "a.csv")


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_a_small_file_of_many_rows(tmp_path, write):
    write(pa.table({"score": np.zeros(5_000_001, np.int8)}), tmp_path / "a")
    assert "row limit" in table_refusal(tmp_path / "a")


def test_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["id", "score"])
    book.active["XFD2"] = 1
    book.save(path := tmp_path / "a.xlsx")
    assert "column limit" in table_refusal(path)
    assert "column limit" in refusal(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/worksheets/sheet2.xml", b"<c/>" * 5_000_000)
    assert "compression ratio limit" in table_refusal(path)
    book.save(path)
    with zipfile.ZipFile(path, "a") as package:
        package.writestr("xl/worksheets/sheet2.xml", b"<row>" + b"<c/>" * 2_500_000)
    assert "line length limit" in table_refusal(path)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"a = " + b"[" * 50_000, "nesting"),
        (b"a." * 50_000 + b"a = 1", "nesting"),
        (b"#" * 2_000_000, "size"),
    ],
    ids=["brackets", "dots", "size"],
)
def test_toml(content, limit):
    with pytest.raises(ValueError, match=f"{limit} limit"):
        parse_toml(content)


def test_a_manifest_of_megabytes_is_still_one(tmp_path):
    write_csv(tmp_path / "a.csv", EPOCH_MS, SIGNALS)
    rows = [["a.csv", f"V{at}", "a remark " * 7000] for at in range(20)]
    (tmp_path / "list.csv").write_text(as_text([["file", "recording_id", "notes"], *rows]))
    findings = find_inputs([tmp_path / "list.csv"])
    assert (len(findings.sources), findings.errors) == (20, [])
