from random import Random

from benchmarks.soak import soak
from benchmarks.soak_cases import Case, audit


def test_a_small_soak_loses_nothing_and_the_audit_would_notice(tmp_path):
    tally = soak(tmp_path, recordings=12, seed=2, cables=8, mishap_every=3)
    assert (tally.stored, tally.missing, tally.extra, tally.wrong) == (12, 0, 0, [])
    assert tally.faults["kill -9"] >= 1
    assert tally.faults.total() > 12

    for path in (tmp_path / "store").glob("*.zip"):
        path.unlink()
    case = Case(Random("2 0"), 0, tmp_path)
    assert audit([case], tmp_path / "store").missing == 2 * case.counts.shape[1]
