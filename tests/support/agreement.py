"""Recordings on which two commands once disagreed."""

from benchmarks import scenes
from support.recordings import NOON_MS, make_archive, stamps_ms, write_plain_table

DAY_MS = 86_400_000


def legs_a_day_apart(folder):
    """A manifest for two legs, of which the right starts a day later and states another time zone."""
    make_archive(folder, "left", time_zone="America/Denver")
    make_archive(folder, "right", start_ms=NOON_MS + DAY_MS, time_zone="Pacific/Kiritimati")
    (folder / "manifest.csv").write_text("file,recording_id,leg\nleft.zip,both,left\nright.zip,both,right\n")
    return folder / "manifest.csv"


def walked_then_mailed(folder):
    """A walk late on day 1, then the mail into day 2."""
    made = scenes.recording_of(scenes.walk()[0], scenes.mail(8))
    signals = [
        row for stream in (made.accelerometer, made.gyroscope) for row in stream.values(0, stream.rows)
    ]
    epoch_ms = stamps_ms(made.accelerometer.rows / 25, NOON_MS + DAY_MS / 3)
    return write_plain_table(folder / "mailed.parquet", epoch_ms, signals)
