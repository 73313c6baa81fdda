"""The files that span all recordings: the study table, the data dictionary and the front page."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from upright.analysis.columns import DAILY_COLUMNS, DICTIONARY_COLUMNS, dictionary_rows
from upright.base.durable import write_durably
from upright.base.pages import render_page
from upright.base.terminal import note
from upright.drive import DAILY_TABLE, DATA_DICTIONARY, INDEX_PAGE, REPORT_PAGE, Drive
from upright.drive.features import FEATURES_CSV
from upright.drive.receipt import Receipt
from upright.errors import PassingError, UprightError
from upright.tables.writing import csv_text
from upright_worker.publishing.overview import Overview
from upright_worker.publishing.results import Results, dated_folder

_SIGNS_OF_OURS = {
    DAILY_TABLE: b"recording_id",
    DATA_DICTIONARY: b"uptime_pct",
    INDEX_PAGE: b"Made by Upright",
}


def write_tables(results: Results, overview: Overview | None) -> list[UprightError]:
    """Bring each file up to date. One that cannot be replaced stays as it was, and gives an error."""
    receipts = [receipt for _, receipt in sorted(results.documents.items())]
    contents = {
        DAILY_TABLE: study_table([receipt.daily_csv for receipt in receipts if receipt.counts]),
        DATA_DICTIONARY: csv_text(DICTIONARY_COLUMNS, dictionary_rows()),
    }
    errors = [error for name, text in contents.items() if (error := _replace(results.drive, name, text))]
    page = front_page(results, overview, [str(error) for error in errors])
    return [*errors, error] if (error := _replace(results.drive, INDEX_PAGE, page)) else errors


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


def front_page(results: Results, overview: Overview | None, problems: Sequence[str]) -> str:
    rows = sorted(row for row in results.documents.items() if row[1].counts)
    rows.sort(key=lambda row: row[1].first_date or "", reverse=True)
    return render_page(
        __package__,
        "index.html",
        rows=[(_link(name, receipt), receipt) for name, receipt in rows],
        participants=len({receipt.participant for _, receipt in rows} - {None}),
        valid_days=sum(receipt.valid_days for _, receipt in rows),
        reports={
            each.recording_id: _link(name, each)
            for name, each in results.documents.items()
            if not each.counts
        },
        links=links_on(results.drive),
        overview=overview,
        problems=[*(overview.problems if overview else ()), *problems, *sorted(results.unreadable.values())],
    )


def links_on(drive: Drive) -> dict[str, str]:
    extras = {"Study report": drive.study / REPORT_PAGE, "Features": drive.features / FEATURES_CSV}
    found = {
        label: path.relative_to(drive.root).as_posix() for label, path in extras.items() if path.exists()
    }
    return found | {"All days as a table": DAILY_TABLE, "What the columns mean": DATA_DICTIONARY}


def _link(name: str, receipt: Receipt) -> str:
    return f"./{quote(name)}/{REPORT_PAGE if receipt.has_report else DAILY_TABLE}"


def _replace(drive: Drive, name: str, text: str) -> UprightError | None:
    path = drive.root / name
    content = text.encode(errors="replace")
    try:
        old = path.read_bytes() if path.exists() else b""
        if old and _SIGNS_OF_OURS[name] not in old:
            _set_aside(drive, path)
        if old != content:
            write_durably(path, content)
    except OSError as error:
        return PassingError(f"{name} is out of date: it could not be replaced ({error.strerror}). Close it.")
    return None


def _set_aside(drive: Drive, path: Path) -> None:
    folder = dated_folder(drive.earlier / path.name, path)
    folder.mkdir()
    path.rename(folder / path.name)
    note(f"{path} was not written by Upright. It is now in {folder}.")
