import contextlib
import io
import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.recordings import MS_PER_TICK, NOON_MS, make_archive, metadata, raw_block
from upright.archive.clock import clock_flags, date_ticks
from upright.archive.container import open_verified, verify_archive
from upright.archive.metadata import Anchor
from upright.archive.rereading import Reread
from upright.archive.writer import write_archive
from upright.errors import InputError
from upright.readers.formats.archive import read_archive

FIXTURE = Path(__file__).parents[2] / "fixtures" / "archive-v1" / "S01-P01-D001.zip"
WEEK_TICKS = 412_876_800


def random_counts(rows):
    return np.random.default_rng(0).integers(-32768, 32768, (3, rows))


def repacked(path, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in change(members).items():
            archive.writestr(name, content)
    return path


def test_every_count_and_tick_survives(tmp_path):
    ticks, counts = 2**32 - 1000 + 27 * np.arange(150_000), random_counts(150_000)
    write_archive(tmp_path / "a.zip", metadata("a"), [raw_block(ticks, counts)], [])

    stored = pq.read_table(io.BytesIO(zipfile.ZipFile(tmp_path / "a.zip").read("a-Accelerometer.parquet")))
    np.testing.assert_array_equal([stored[name] for name in ("tick", "x", "y", "z")], [ticks, *counts])
    recording = read_archive(tmp_path / "a.zip")
    assert recording.gyroscope is None
    np.testing.assert_array_equal(
        recording.accelerometer.values(65_000, 140_000), counts[:, 65_000:140_000] / 4096
    )
    np.testing.assert_array_equal(recording.accelerometer.epoch_ms(0, 150_000), NOON_MS + ticks * MS_PER_TICK)


def test_the_bytes_do_not_depend_on_how_samples_arrive(tmp_path):
    ticks, counts = 27 * np.arange(100_000), random_counts(100_000)
    for name, size in (("whole", 100_000), ("parts", 777)):
        blocks = [
            raw_block(ticks[at : at + size], counts[:, at : at + size]) for at in range(0, 100_000, size)
        ]
        write_archive(tmp_path / name, metadata("a"), blocks, blocks)
    assert (tmp_path / "whole").read_bytes() == (tmp_path / "parts").read_bytes()


def test_standard_tools_accept_it(tmp_path):
    zipfile.ZipFile(make_archive(tmp_path, "Zoë 1")).extractall(tmp_path / "out")
    checked = subprocess.run(
        ["sha256sum", "-c", "Zoë 1-SHA256SUMS.txt"], cwd=tmp_path / "out", capture_output=True
    )
    assert (checked.returncode, checked.stdout.count(b": OK")) == (0, 3)


def test_it_still_opens_after_being_unpacked_and_zipped_again(tmp_path):
    def into_folder(members):
        return {f"a/{name}": content for name, content in members.items()} | {"__MACOSX/._a": b"x"}

    path = repacked(make_archive(tmp_path, "a"), into_folder, zipfile.ZIP_DEFLATED)
    assert read_archive(path).gyroscope.rows == 1500


def test_format_version_1_opens():
    recording = read_archive(FIXTURE)
    assert (recording.participant, recording.leg, recording.time_zone) == ("P01", "right", "America/Denver")
    assert recording.accelerometer.rows == recording.gyroscope.rows == 250
    assert recording.accelerometer.epoch_ms(0, 2).tolist() == [NOON_MS, NOON_MS + 27 * MS_PER_TICK]
    assert recording.accelerometer.values(0, 62).mean(axis=1) == pytest.approx([0, 1, 0], abs=0.002)


def test_drift_is_spread_between_two_anchors():
    end_ms = NOON_MS + WEEK_TICKS * MS_PER_TICK + 12_000
    anchored = metadata("a", anchors=(Anchor(0, 1, 0, NOON_MS), Anchor(0, 1, WEEK_TICKS, end_ms)))
    ticks = np.array([0, WEEK_TICKS // 2, WEEK_TICKS])
    assert date_ticks(anchored, 0, ticks) == pytest.approx(
        [NOON_MS, (NOON_MS + end_ms) / 2, end_ms], abs=0.01
    )
    assert clock_flags(anchored, {0}) == ()


@pytest.mark.parametrize(("trusted", "codes"), [(True, ["clock_disagrees"]), (False, [])])
def test_a_wrong_clock_at_download_does_not_stretch_time(trusted, codes):
    wrong = Anchor(0, 1, WEEK_TICKS, NOON_MS + 1000, trusted)
    anchored = metadata("a", anchors=(Anchor(0, 1, 0, NOON_MS), wrong))
    assert date_ticks(anchored, 0, np.array([WEEK_TICKS]))[0] == NOON_MS + 7 * 86_400_000
    assert [flag.code for flag in clock_flags(anchored, {0})] == codes


def test_undated_and_overlapping_boots_are_flagged_and_left_out(tmp_path):
    anchors = (Anchor(0, 1, 0, NOON_MS), Anchor(2, 3, 0, NOON_MS + 90 * 27 * MS_PER_TICK))
    blocks = [raw_block(27 * np.arange(100), np.full((3, 100), 4096 * boot), boot) for boot in range(3)]
    write_archive(tmp_path / "a.zip", metadata("a", anchors=anchors), blocks, blocks)

    recording = read_archive(tmp_path / "a.zip")
    assert recording.accelerometer.values(0, recording.accelerometer.rows)[0].tolist() == [0] * 100 + [2] * 90
    assert [(flag.code, flag.message.split()[0]) for flag in recording.flags] == [
        ("undated_time", "100"),
        ("clock_step_back", "10"),
    ]


def test_metaprocessors_files_can_be_included(tmp_path):
    block = raw_block([0, 27], [[4096, 1], [0, 0], [-2048, 0]])
    write_archive(
        tmp_path / "a.zip", metadata("a", time_zone="UTC-07:00"), [block], [block], metaprocessor_csv=True
    )
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        lines = archive.read("a-Accelerometer.csv").decode().split()
        assert json.loads(archive.read("a-Metadata.json"))["start_time"] == "2024-03-04T05.00.00"
    assert lines == ["epoch,x,y,z", f"{NOON_MS},1,0,-0.5", f"{NOON_MS + 40},0.000244,0,0"]
    assert read_archive(tmp_path / "a.zip").accelerometer.rows == 2


def replacing(old, new):
    return lambda members: members | {"a-Metadata.json": members["a-Metadata.json"].replace(old, new)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (replacing(b"4096", b"2048"), "does not match its SHA-256"),
        (replacing(b'"format_version": 1', b'"format_version": 2'), "version 2, newer"),
        (replacing(b'"a"', b'"../a"'), "not a safe file name"),
        (replacing(b"}", b""), "metadata is damaged"),
        (lambda members: members | {"../../evil": b""}, "escapes"),
        (lambda members: members | {"/etc/evil": b""}, "escapes"),
        (lambda members: members | {"stowaway": b""}, "no checksum for stowaway"),
        (lambda members: members | {"zeros": bytes(50_000_000)}, "zip bomb"),
        (
            lambda members: {name: data for name, data in members.items() if "Gyro" not in name},
            "lacks a-Gyro",
        ),
        (lambda members: {name: data for name, data in members.items() if "SHA" not in name}, "SHA256SUMS"),
    ],
)
def test_a_bad_archive_is_refused_by_its_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"a\.zip.*{cause}"):
        verify_archive(repacked(make_archive(tmp_path, "a"), change, zipfile.ZIP_DEFLATED))


@pytest.mark.parametrize(("kept_bytes", "cause"), [(0, "is empty"), (1000, "cut short")])
def test_a_truncated_archive_is_refused(tmp_path, kept_bytes, cause):
    (tmp_path / "a.zip").write_bytes(FIXTURE.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=cause):
        verify_archive(tmp_path / "a.zip")


@given(st.lists(st.tuples(st.integers(-600, 300), st.integers(0, 255)), min_size=1, max_size=8))
def test_damage_gives_the_true_samples_or_a_clear_error(tmp_path, edits):
    content = bytearray(FIXTURE.read_bytes())
    for place, byte in edits:
        content[place] = byte
    (tmp_path / "a.zip").write_bytes(content)
    with contextlib.suppress(InputError):
        values = read_archive(tmp_path / "a.zip").gyroscope.values(0, 250)
        np.testing.assert_array_equal(values, read_archive(FIXTURE).gyroscope.values(0, 250))


def test_a_failed_write_leaves_nothing(tmp_path):
    def failing():
        yield raw_block([0], [[1], [2], [3]])
        raise OSError(5, "Input/output error")

    with pytest.raises(OSError, match="Input/output"):
        write_archive(tmp_path / "a.zip", metadata("a"), [], failing())
    assert list(tmp_path.iterdir()) == []


def test_a_small_zip_that_unpacks_to_much_is_not_held_in_memory(tmp_path, monkeypatch):
    path = repacked(make_archive(tmp_path, "a", comment="x" * 200_000), dict, zipfile.ZIP_DEFLATED)
    assert path.stat().st_size < 100_000
    monkeypatch.setattr("upright.archive.container._MOST_BYTES_IN_MEMORY", 100_000)
    with open_verified(path, ["-Metadata.json"]) as (_, [member]):
        assert isinstance(member, Reread)
        assert json.loads(member.read())["comment"] == "x" * 200_000


@pytest.fixture
def long_archive(tmp_path, monkeypatch):
    """An archive whose streams count as too long for memory, and span many blocks."""
    monkeypatch.setattr("upright.archive.container._MOST_BYTES_IN_MEMORY", 100_000)
    for module in ("container", "rereading"):
        monkeypatch.setattr(f"upright.archive.{module}.BLOCK_BYTES", 20_000)
    monkeypatch.setattr("upright.readers.formats.archive.pa.BufferReader", None)
    blocks = [raw_block(27 * np.arange(150_000), random_counts(150_000), 0)]
    write_archive(tmp_path / "a.zip", metadata("a", anchors=(Anchor(0, 1, 0, NOON_MS),)), blocks, blocks)
    return tmp_path / "a.zip"


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_long_archive_is_read_whole_with_no_copy_in_memory(long_archive, compression):
    stream = read_archive(repacked(long_archive, dict, compression)).accelerometer
    np.testing.assert_array_equal(stream.values(0, 150_000), random_counts(150_000) / 4096)
    np.testing.assert_array_equal(
        stream.epoch_ms(0, 150_000), NOON_MS + 27 * np.arange(150_000) * MS_PER_TICK
    )


def test_bytes_that_change_after_they_were_verified_are_never_read(long_archive):
    with open_verified(long_archive, ["-Accelerometer.parquet"]) as (_, [member]):
        with long_archive.open("r+b") as file:
            file.seek(300_000)
            file.write(b"changed")
        with pytest.raises(InputError, match=r"a\.zip changed while it was being read"):
            member.read(400_000)


def test_a_long_archive_that_changes_before_it_is_decoded_is_refused(long_archive):
    def change_it(stated):
        with long_archive.open("r+b") as file:
            file.seek(300_000)
            file.write(b"changed")
        return stated

    with pytest.raises(InputError, match=r"a\.zip (changed while|is cut short or damaged)"):
        read_archive(long_archive, change_it)
