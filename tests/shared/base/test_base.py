import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.processes import upright
from upright.base.arrow import as_kind, labels_to_arrow, to_arrow, to_numpy
from upright.base.durable import durable_file
from upright.base.names import is_safe_name, safe_name
from upright.base.times import parse_zone
from upright.commands.root import SUMMARIES
from upright.tables.writing import csv_text, guard_text, unguard_text

NUMERIC_STACK = {"numpy", "scipy", "numba", "pandas", "pyarrow", "matplotlib", "boto3"}


def test_help_answers_without_the_numeric_stack():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "upright", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & NUMERIC_STACK
    assert all(name in done.stdout for name in SUMMARIES)


@pytest.mark.parametrize("name", SUMMARIES)
def test_every_command_has_help(name):
    assert f" {name} " in upright(name, "--help").stdout.splitlines()[0]


def test_wrong_usage_exits_with_2():
    assert "No such command" in upright("anlyze", status=2).stderr


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(RuntimeError), durable_file(tmp_path / "file") as file:
        file.write(b"new")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(st.text() | st.sampled_from(["..", "a/b", "CON", "nul.txt", " a", "a.", "é" * 200, "~$a"]))
def test_any_text_has_a_safe_name(text):
    assert is_safe_name(safe_name(text))
    assert (safe_name(text) == text) == is_safe_name(text)


@given(st.text("'=+-@ \ta1"))
def test_guarded_text_is_no_formula_and_can_be_read_back(text):
    assert not guard_text(text).lstrip().startswith(("=", "+", "-", "@"))
    assert unguard_text(guard_text(text)) == text


def test_unknown_is_empty_and_numbers_stay_numbers():
    row = {"a": None, "b": float("nan"), "c": -1.5, "d": True, "e": "=1"}
    assert csv_text("abcde", [row]).splitlines()[1] == ",,-1.5,true,'=1"


def test_arrow_columns_keep_what_is_unknown():
    assert to_arrow(np.array([1.0, np.nan])).to_pylist() == [1, None]
    assert labels_to_arrow(np.array([1, -1, 0]), ["é", "b"]).to_pylist() == ["b", None, "é"]
    np.testing.assert_array_equal(to_numpy(pa.array([1, 2, None, 4]).slice(1)), [2, np.nan, 4])
    truths = [True, False, None, True] * 3
    np.testing.assert_array_equal(to_numpy(pa.array(truths).slice(9)), [0, np.nan, 1])
    assert to_numpy(pa.array([True, False, True]).slice(1)).tolist() == [False, True]


@pytest.mark.parametrize("kind", [pa.int32(), pa.float32(), pa.bool_()])
@pytest.mark.parametrize("values", [np.array([0, np.nan, 3]), np.array([True, False, True]), None])
def test_a_column_takes_its_type_as_in_arrows_cast_and_unknown_stays_unknown(values, kind):
    expected = (pa.nulls(3) if values is None else pa.array(values, from_pandas=True)).cast(kind)
    assert as_kind(values, kind, 3).equals(expected)


@pytest.mark.parametrize(
    ("typed", "zone"), [("america/denver", "America/Denver"), ("-7", "UTC-07:00"), ("UTC+5:30", "UTC+05:30")]
)
def test_zones_are_read_as_people_type_them(typed, zone):
    assert str(parse_zone(typed)) == zone


def test_an_ascii_terminal_ends_no_command(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "Zoë.zip").write_text("content")
    upright("object", "upload", tmp_path / "Zoë.zip", "--store", tmp_path / "store")
    assert "Zoë.zip" in str(
        json.loads(upright("object", "ls", "--json", "--store", tmp_path / "store").stdout)
    )
