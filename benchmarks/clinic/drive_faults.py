"""What people and machines do to the drive. The worker must put each right by itself.

To add one, write a function of the drive's root and a source of chance, and name it in `_FAULTS`.
"""

import re
import shutil
from collections.abc import Callable, Iterable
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


def edit_the_study_table(root: Path, chance: Random) -> None:
    _give_to_someone_else(root.glob(DAILY_TABLE), chance)


def edit_a_receipt(root: Path, chance: Random) -> None:
    _give_to_someone_else(root.glob(f"*/{RESULT_RECEIPT}"), chance)


def edit_a_copys_record(root: Path, chance: Random) -> None:
    _give_to_someone_else(root.glob("_upright/copies/*.json"), chance)


def edit_a_loan(root: Path, chance: Random) -> None:
    _give_to_someone_else(root.glob("_archives/sensors/*/loan-*.json"), chance)


def delete_a_results_file(root: Path, chance: Random) -> None:
    if receipts := sorted(root.glob(f"*/{RESULT_RECEIPT}")):
        chance.choice(sorted(chance.choice(receipts).parent.iterdir())).unlink()


def save_one_copy_over_another(root: Path, chance: Random) -> None:
    if len(copies := sorted(root.glob("_archives/*.zip"))) > 1:
        shutil.copyfile(*chance.sample(copies, 2))


def lose_the_records_and_the_drives_id(root: Path, chance: Random) -> None:
    shutil.rmtree(root / "_upright/copies", ignore_errors=True)
    (root / "_upright/drive.json").write_bytes(b"")


def _give_to_someone_else(paths: Iterable[Path], chance: Random) -> None:
    if found := sorted(paths):
        path = chance.choice(found)
        path.write_bytes(re.sub(rb'(,|"participant": ")P\d+', rb"\1NOBODY", path.read_bytes()))


_FAULTS = (
    delete_a_result,
    delete_a_results_file,
    delete_a_table,
    delete_a_copy,
    save_one_copy_over_another,
    truncate_a_copys_record,
    lose_the_records_and_the_drives_id,
    edit_the_study_table,
    edit_a_receipt,
    edit_a_copys_record,
    edit_a_loan,
)
DRIVE_FAULTS: dict[str, Callable[[Path, Random], None]] = {fault.__name__: fault for fault in _FAULTS}
