"""Results as format version 1 stored them, against what is written today from the same archive."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq

from support.clinic import in_process
from support.processes import read_csv
from support.recordings import make_archive

FIXTURES = Path(__file__).parents[2] / "fixtures"
NAME = "S01-P01-D001"
VERSION_1 = FIXTURES / "results-v1" / NAME


def test_no_column_or_field_of_version_1_is_gone(tmp_path):
    in_process("analyze", FIXTURES / "archive-v1" / f"{NAME}.zip", "--out", tmp_path)

    def names(folder):
        return (
            {*json.loads((folder / "summary.json").read_text())},
            {(field.name, field.type) for field in pq.read_schema(folder / "minutes.parquet")},
            *({*read_csv(folder / table)[0]} for table in ("daily.csv", "critical_angle.csv")),
        )

    for old, new in zip(names(VERSION_1), names(tmp_path / NAME), strict=True):
        assert old <= new


def test_a_version_1_result_stays_in_the_study_table(tmp_path):
    shutil.copytree(VERSION_1, tmp_path / "results" / NAME)
    in_process("analyze", make_archive(tmp_path, "new", seconds=5), "--out", tmp_path / "results")
    rows = {row["recording_id"]: row for row in read_csv(tmp_path / "results" / "daily.csv")}
    assert read_csv(VERSION_1 / "daily.csv")[0].items() <= rows[NAME].items()
