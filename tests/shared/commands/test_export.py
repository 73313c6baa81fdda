import numpy as np
import pytest

import upright
from support import processes
from support.exports import read_one, samples, stamps_of, values_of, write_csv, write_metabase
from support.recordings import NOON_MS, make_archive
from upright.base.times import MS_PER_HOUR
from upright.exporting.export import export_source
from upright.readers import find_sources

LATE_MS = NOON_MS + 12 * MS_PER_HOUR - 10_000
UTC = upright.AnalysisSettings(time_zone="UTC")


def exported(paths, out, kind, suffix="csv"):
    (source,), _ = find_sources(paths)
    return [str(path.relative_to(out)) for path in export_source(source, out, kind, suffix, UTC)[0]]


@pytest.mark.parametrize("suffix", ["csv", "feather", "parquet"])
@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("raw", ["V1-Accelerometer", "V1-Gyroscope"]),
        ("preprocessed", ["V1-Preprocessed"]),
        ("days", ["Days/V1-1", "Days/V1-2"]),
    ],
)
@pytest.mark.parametrize("participant", [None, "P1"])
def test_every_export_reads_back(tmp_path, kind, names, suffix, participant):
    archive = make_archive(tmp_path, "V1", seconds=20, start_ms=LATE_MS, participant=participant)
    assert exported([archive], tmp_path / "out", kind, suffix) == [f"V1/{name}.{suffix}" for name in names]
    original, again = read_one(archive), read_one(tmp_path / "out")
    assert (again.recording_id, again.participant, again.flags) == ("V1", participant, ())
    np.testing.assert_array_equal(values_of(again), values_of(original))
    np.testing.assert_allclose(stamps_of(again.gyroscope), stamps_of(original.gyroscope), rtol=0, atol=1e-3)


def test_two_legs_read_back_as_one_recording(tmp_path):
    legs = [make_archive(tmp_path, f"P1-{leg}", participant="P1", leg=leg) for leg in ("left", "right")]
    exported(legs, tmp_path / "out", "raw")
    assert [(leg.leg, leg.gyroscope.rows) for leg in upright.read(tmp_path / "out")] == [
        ("left", 1500),
        ("right", 1500),
    ]


def test_the_shorter_stream_is_held_but_not_through_its_gap(tmp_path):
    epoch_ms, signals = samples()
    kept = np.r_[0:100:2, 300:500:2]
    write_metabase(tmp_path / "in" / "a_acc.csv", epoch_ms[kept], signals[:3, kept], "g")
    write_metabase(tmp_path / "in" / "a_gyr.csv", epoch_ms, signals[3:], "deg/s")
    (name,) = exported([tmp_path / "in"], tmp_path, "preprocessed")
    cells = [row["x-axis (g)"] for row in processes.read_csv(tmp_path / name)]
    assert list(map(float, cells[:4])) == list(signals[0, [0, 0, 2, 2]])
    assert [row for row, cell in enumerate(cells) if not cell] == list(range(124, 300))


def test_the_command_goes_on_after_a_failure_and_spares_originals(tmp_path):
    original = write_csv(tmp_path / "a" / "a.csv", *samples())
    other = write_csv(tmp_path / "b.csv", *samples())
    done = processes.upright(
        "export", original, other, "--kind", "raw", "--format", "Parquet", "--out", tmp_path, status=1
    )
    assert "holds original files" in done.stderr
    assert done.stdout.split() == [
        str(tmp_path / "b" / f"b-{name}.parquet") for name in ("Accelerometer", "Gyroscope")
    ]
