"""What people and machines do to the drive. The worker must put each right by itself.

To add one, write a function of the drive's root and a source of chance, and name it in `DRIVE_FAULTS`.
"""

import shutil
from collections.abc import Callable
from pathlib import Path
from random import Random

from upright.drive import DAILY_TABLE, INDEX_PAGE, RESULT_RECEIPT


def delete_a_result(root: Path, chance: Random) -> None:
    if receipts := sorted(root.glob(f"*/{RESULT_RECEIPT}")):
        shutil.rmtree(chance.choice(receipts).parent)


def delete_a_table(root: Path, chance: Random) -> None:
    (root / chance.choice([DAILY_TABLE, INDEX_PAGE])).unlink(missing_ok=True)


def delete_a_copy(root: Path, chance: Random) -> None:
    if copies := sorted(root.glob("_archives/*.zip")):
        chance.choice(copies).unlink()


def truncate_a_copys_record(root: Path, chance: Random) -> None:
    if records := sorted(root.glob("_upright/copies/*.json")):
        chance.choice(records).write_bytes(b"")


DRIVE_FAULTS: dict[str, Callable[[Path, Random], None]] = {
    fault.__name__: fault
    for fault in (delete_a_result, delete_a_table, delete_a_copy, truncate_a_copys_record)
}
