"""Whatever a file holds, it gives a sound recording or a clear error, in bounded time and memory."""

import gzip
import io
import json
import re
import shutil
import time
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from pyarrow import feather, parquet

from benchmarks.device_files import geneactiv_header, geneactiv_pages, gt3x_activity
from support.exports import (
    PLAIN_HEADER,
    as_text,
    cwa_bytes,
    edf_bytes,
    plain_rows,
    refusal,
    samples,
    write_metabase,
)
from upright.base.times import to_datetime
from upright.errors import InputError
from upright.readers import find_sources

EPOCH_MS, SIGNALS = samples(seconds=4)
ROWS = plain_rows(EPOCH_MS, SIGNALS)
FORMATS = [
    "plain",
    "gzip",
    "metabase",
    "shimmer",
    "pilot",
    "parquet",
    "feather",
    "xlsx",
    "cwa",
    "zip",
    "gt3x",
    "geneactiv",
    "edf",
]
TOKENS = [
    b",",
    b"\n",
    b"\r",
    b'"',
    b";",
    b"-",
    b"e99",
    b"nan",
    b"inf",
    b"\0",
    b"\xff",
    b"9" * 30,
    b":",
    b"/",
    b" ",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(TOKENS) | st.binary(max_size=12)),
    max_size=5,
)


def packed(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member)
    return content.getvalue()


ZIP_MEMBERS = {
    "a-Metadata.json": json.dumps(
        {"start_time": "2024-03-04T12.00.00", "end_time": "2024-03-04T12.00.03"}
    ).encode(),
    "a-Accelerometer.csv": as_text([("epoch", "x", "y", "z"), *(row[:4] for row in ROWS)]).encode(),
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    table = pa.table(dict(zip(PLAIN_HEADER, [EPOCH_MS, *SIGNALS], strict=True)))
    parquet.write_table(table, folder / "parquet")
    feather.write_feather(table, folder / "feather")
    workbook = Workbook()
    for row in [PLAIN_HEADER, *ROWS[:20]]:
        workbook.active.append(row)
    workbook.save(folder / "xlsx")
    write_metabase(folder / "metabase", EPOCH_MS, SIGNALS[:3], "g", ios=True)
    shimmer = [
        "S_Timestamp_Unix_CAL",
        *(f"S_{name}_{axis}_CAL" for name in ("Accel_LN", "Gyro") for axis in "XYZ"),
    ]
    texts = {
        "plain": as_text([PLAIN_HEADER, *ROWS]),
        "shimmer": '"sep=;"\n'
        + as_text([shimmer, ["ms", *["m/(s^2)"] * 3, *["deg/s"] * 3], *ROWS], ";", ";\r\n"),
        "pilot": as_text([f"{to_datetime(float(row[0])):%Y-%m-%d,%H:%M:%S.%f}", *row[1:]] for row in ROWS),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    counts = (np.tile(SIGNALS[[3, 4, 5, 0, 1, 2]], 2) * 4096).T
    (folder / "cwa").write_bytes(cwa_bytes(counts))
    log = gt3x_activity(SIGNALS[:3], int(EPOCH_MS[0] // 1000), 25, packed=True)
    (folder / "gt3x").write_bytes(
        packed({"info.txt": b"Sample Rate: 25\nAcceleration Scale: 256", "log.bin": log})
    )
    pages = geneactiv_pages(np.tile(SIGNALS[:3], 6), EPOCH_MS[0], 25)
    (folder / "geneactiv").write_bytes(geneactiv_header(25, 2) + pages)
    (folder / "edf").write_bytes(edf_bytes(SIGNALS, np.array([0, 1, 5, 6])))
    (folder / "gzip").write_bytes(gzip.compress(texts["plain"].encode(), mtime=0))
    (folder / "zip").write_bytes(packed(ZIP_MEMBERS))
    return folder


def edited(content, edits):
    for place, removed, inserted in edits:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + removed :]
    return content


def streams_in(path, content):
    """How many streams the file gives. Anything raised but an InputError fails the test."""
    path.write_bytes(content)
    started_s = time.thread_time()
    tracemalloc.start()
    try:
        sources, errors = find_sources([path])
        assert sources or errors
        assert not any("--debug" in str(error) for error in errors), errors
        legs = [leg for source in sources for leg in source.open("America/Denver")]
    except InputError:
        legs = []
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak_bytes < 200e6
    assert time.thread_time() - started_s < 60
    streams = [stream for leg in legs for stream in (leg.accelerometer, leg.gyroscope) if stream]
    for stream in streams:
        assert (np.diff(stream.epoch_ms(0, stream.rows)) > 0).all()
        assert np.isfinite([stream.epoch_ms(0, stream.rows), *stream.values(0, stream.rows)]).all()
    return len(streams)


@pytest.mark.parametrize("name", FORMATS)
def test_the_originals_are_sound(tmp_path, originals, name):
    assert streams_in(tmp_path / "file", (originals / name).read_bytes())


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=25)
@given(edits=EDITS, kept=st.just(1.0) | st.floats(0, 1), same_length=st.booleans())
def test_damage(tmp_path, originals, name, edits, kept, same_length):
    if same_length:  # Binary formats get past their first check only if their offsets hold.
        edits = [(place, len(inserted), inserted) for place, _, inserted in edits]
    content = edited((originals / name).read_bytes(), edits)
    streams_in(tmp_path / "file", content[: round(kept * len(content))])


@given(st.sampled_from(list(ZIP_MEMBERS)), EDITS)
def test_damage_inside_a_sound_zip(tmp_path, name, edits):
    streams_in(tmp_path / "a.zip", packed(ZIP_MEMBERS | {name: edited(ZIP_MEMBERS[name], edits)}))


@given(EDITS)
def test_a_damaged_manifest(tmp_path, originals, edits):
    for name in ("parquet", "feather"):
        shutil.copy(originals / name, tmp_path)
    content = edited(b"file,recording_id,leg,gain\nparquet,V1,left,0.8\nfeather,V1,right,1\n", edits)
    assume(not re.search(rb"[/\\]|\.\.", content))  # Its paths must stay in the test's folder.
    assert streams_in(tmp_path / "file", content) or edits


@given(st.binary(min_size=510, max_size=510))
def test_any_axivity_block_with_a_right_checksum(tmp_path, originals, noise):
    block = b"AX" + noise[2:25] + b"\x62" + noise[26:28] + b"\x28\0" + noise[30:]
    checksum = -int(np.frombuffer(block, "<u2").sum()) & 0xFFFF
    streams_in(tmp_path / "file", (originals / "cwa").read_bytes() + block + checksum.to_bytes(2, "little"))


@given(
    st.sampled_from([b"", b"PAR1", b"ARROW1", b"FEA1", b"PK\3\4", b"\x1f\x8b", b"MD\xfc\3", b"\xff\xfe"]),
    st.binary(),
)
def test_any_bytes(tmp_path, start, rest):
    streams_in(tmp_path / "file.csv", start + rest)


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(
        gzip.compress(as_text([PLAIN_HEADER, *ROWS]).encode() + b"7" * 20_000_000)
    )
    assert "line of over 1 MB" in refusal(tmp_path / "a.csv.gz")
