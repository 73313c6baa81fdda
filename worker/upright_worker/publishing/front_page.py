"""The front page: every current result, and what is waiting, has failed or needs a decision."""

from collections.abc import Mapping, Sequence
from urllib.parse import quote

from upright.base.pages import render_page
from upright.drive import COORDINATOR_PAGE, DAILY_TABLE, DATA_DICTIONARY, REPORT_PAGE, Drive
from upright.drive.features import FEATURES_CSV
from upright.drive.receipt import Receipt
from upright_worker.publishing.overview import Overview
from upright_worker.publishing.results import Results


def front_page(
    results: Results, counted: Mapping[str, Receipt], overview: Overview | None, problems: Sequence[str]
) -> str:
    rows = sorted(counted.items(), key=lambda row: row[1].first_date or "", reverse=True)
    return render_page(
        __package__,
        "index.html",
        rows=[(link_to(name, receipt), receipt) for name, receipt in rows],
        participants=len({receipt.participant for _, receipt in rows} - {None}),
        valid_days=sum(receipt.valid_days for _, receipt in rows),
        reports={
            each.recording_id: link_to(name, each)
            for name, each in results.documents.items()
            if not each.counts
        },
        links=({"For the coordinator": COORDINATOR_PAGE} if overview else {}) | links_on(results.drive),
        overview=overview,
        problems=[*(overview.problems if overview else ()), *problems, *sorted(results.unreadable.values())],
    )


def links_on(drive: Drive) -> dict[str, str]:
    extras = {"Study report": drive.study / REPORT_PAGE, "Features": drive.features / FEATURES_CSV}
    found = {
        label: path.relative_to(drive.root).as_posix() for label, path in extras.items() if path.exists()
    }
    return found | {"All days as a table": DAILY_TABLE, "What the columns mean": DATA_DICTIONARY}


def link_to(name: str, receipt: Receipt) -> str:
    return f"./{quote(name)}/{REPORT_PAGE if receipt.has_report else DAILY_TABLE}"
