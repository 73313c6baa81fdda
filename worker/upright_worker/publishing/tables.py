"""The files that span all recordings: the study table, the data dictionary and the two pages.

Each is replaced only if it is known to be ours. The pages have a seal, and the front page has the two
tables' checksums, since a CSV has no room for one.
"""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from contextlib import suppress

from upright.analysis.columns import DAILY_COLUMNS, DICTIONARY_COLUMNS, dictionary_rows
from upright.base.durable import write_durably
from upright.drive import COORDINATOR_PAGE, DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE
from upright.drive.receipt import Receipt
from upright.drive.seals import BLANK_SEAL, has_seal, is_intact, sealed
from upright.errors import PassingError, UprightError
from upright.tables.writing import csv_text
from upright_worker.publishing.coordinator_page import coordinator_page
from upright_worker.publishing.front_page import front_page
from upright_worker.publishing.mending import set_aside
from upright_worker.publishing.overview import Overview
from upright_worker.publishing.results import Results

_RELEASED_DICTIONARY_SHA256 = "61ca3d71bb2cb95f22ef7fee16faeb79d4e8efdcb6286731ee01fb20c95d101b"


def write_tables(results: Results, overview: Overview | None) -> list[UprightError]:
    """Bring each file up to date. One that cannot be replaced stays as it was, and gives an error."""
    counted = results.counted(overview.outdated if overview else ())
    tables = {
        DAILY_TABLE: daily_table(counted.values()),
        DATA_DICTIONARY: csv_text(DICTIONARY_COLUMNS, dictionary_rows()).encode(),
    }
    errors = [error for name, content in tables.items() if (error := _replace(results, name, content))]
    pages = {COORDINATOR_PAGE: _sealed_page(coordinator_page(counted, overview))} if overview else {}
    errors += [error for name, content in pages.items() if (error := _replace(results, name, content))]
    page = front_page(results, counted, overview, [str(error) for error in errors])
    error = _replace(results, INDEX_PAGE, _sealed_page(page, results.table_checksums.values()))
    return [*errors, error] if error else errors


def daily_table(receipts: Iterable[Receipt]) -> bytes:
    return study_table([receipt.daily_csv for receipt in receipts]).encode(errors="replace")


def study_table(tables: Sequence[str]) -> str:
    """CSV texts joined into one. Results of another version, or of two legs, may have other columns."""
    split = [table.partition("\n") for table in tables]
    headers = {header: next(csv.reader([header])) for header in dict.fromkeys(part[0] for part in split)}
    columns = list(dict.fromkeys(name for names in headers.values() for name in names)) or list(DAILY_COLUMNS)
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    for header, _, body in split:
        if headers[header] == columns:
            text.write(body)
        else:
            writer.writerows(csv.DictReader(io.StringIO(body, newline=""), headers[header]))
    return text.getvalue()


def _sealed_page(page: str, checksums: Iterable[str] = ()) -> bytes:
    comment = f"\n<!-- {' '.join([BLANK_SEAL, *checksums])} -->\n"
    return sealed(page.replace("\n", comment, 1).encode(errors="replace"))


def _replace(results: Results, name: str, content: bytes) -> UprightError | None:
    path = results.drive.root / name
    is_table = name in (DAILY_TABLE, DATA_DICTIONARY)
    try:
        old = path.read_bytes() if path.exists() else b""
        if old != content:
            if old and not (_is_our_table(results, name, old) if is_table else _is_our_page(results, old)):
                set_aside(results.drive, path)
            write_durably(path, content)
    except OSError as error:
        return PassingError(f"{path} is out of date: it could not be replaced ({error.strerror}). Close it.")
    if is_table:
        results.table_checksums[name] = hashlib.sha256(content).hexdigest()
    return None


def _is_our_table(results: Results, name: str, content: bytes) -> bool:
    checksum, page = hashlib.sha256(content).hexdigest(), b""
    with suppress(OSError):
        page = (results.drive.root / INDEX_PAGE).read_bytes()
    if (
        checksum in (results.table_checksums.get(name), _RELEASED_DICTIONARY_SHA256)
        or checksum.encode() in page
        or content == daily_table(receipt for receipt in results.at_start if receipt.counts)
    ):
        results.table_checksums[name] = checksum  # It stays ours, even if it cannot be replaced just now.
        return True
    return False


def _is_our_page(results: Results, content: bytes) -> bool:
    if has_seal(content) or any(receipt.seal for receipt in results.at_start):
        return is_intact(content)
    return b"Made by Upright" in content  # Version 0.1.0 sealed nothing.
