import errno
import re
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.recordings import MS_PER_TICK, NOON_MS, make_archive
from upright.readers import find_inputs
from upright.readers.inspection import inspect_findings
from upright.readers.packed import _ROWS_PER_MARK, PackedStream
from upright.readers.spill import Spill

ROWS = 2 * _ROWS_PER_MARK + 900
AROUND_A_MARK = [_ROWS_PER_MARK - 1, _ROWS_PER_MARK, _ROWS_PER_MARK + 1]


def packed(epoch_ms, counts, cuts, spill):
    stream = PackedStream(spill, 32.8)
    for rows in np.split(np.arange(len(epoch_ms)), cuts):
        stream.append(epoch_ms[rows], list(counts[:, rows]))
    return stream


@given(
    first_ms=st.sampled_from([NOON_MS, 2.0**41 - 5000, 0.0, -7000.0]),
    jitter_ms=st.sampled_from([0, 1.5, 39]),
    gaps_ms=st.dictionaries(
        st.integers(0, ROWS - 1), st.sampled_from([40, 1e4, 7e5, 7.3e5, 1e9]), max_size=3
    ),
    cuts=st.lists(st.sampled_from([0, 1, 2, *AROUND_A_MARK, ROWS - 1]), max_size=3).map(sorted),
    memory_bytes=st.sampled_from([0, 10_000, None]),
)
def test_any_rows_come_back_to_the_last_bit(first_ms, jitter_ms, gaps_ms, cuts, memory_bytes):
    random = np.random.default_rng(0)
    steps_ms = 40 + jitter_ms * random.random(ROWS)
    steps_ms[list(gaps_ms)] += list(gaps_ms.values())
    epoch_ms, counts = first_ms + np.cumsum(steps_ms), random.integers(-32768, 32768, (3, ROWS), np.int16)
    stream = packed(epoch_ms, counts, cuts, Spill(memory_bytes))
    for rows in combinations_with_replacement([0, 1, *AROUND_A_MARK, ROWS - 500, ROWS, ROWS + 100], 2):
        np.testing.assert_array_equal(stream.epoch_ms(*rows), epoch_ms[slice(*rows)])
        np.testing.assert_array_equal(stream.values(*rows), counts[:, slice(*rows)] / 32.8)


@pytest.mark.parametrize(("gap_ms", "bytes_per_sample"), [(0, 10), (700_000, 10), (730_000, 14)])
def test_a_sensors_samples_take_ten_bytes_each_and_fourteen_beside_a_long_gap(gap_ms, bytes_per_sample):
    epoch_ms = NOON_MS + np.arange(2 * _ROWS_PER_MARK - 5) * 40.3 // MS_PER_TICK * MS_PER_TICK * 1.00002
    epoch_ms[5000:] += gap_ms
    spill = Spill(0)
    packed(epoch_ms, np.zeros((3, len(epoch_ms)), np.int16), [], spill)
    assert spill._file_bytes / len(epoch_ms) == pytest.approx(bytes_per_sample, abs=0.01)


def test_a_full_temporary_folder_is_an_error_that_names_it_and_the_archive(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("upright.readers.spill.MEMORY_BYTES", 0)
    monkeypatch.setattr("upright.readers.spill.write_at", refuse)
    (error,) = inspect_findings(find_inputs([make_archive(tmp_path, "a")], None), None).errors
    assert re.search(r"a\.zip: .*TMPDIR.*No space left", error)
