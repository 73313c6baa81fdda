"""The coordinator's page: the sensors that are out, what needs a decision, and each participant's visits."""

from collections import defaultdict
from collections.abc import Mapping

from upright.base.names import name_key
from upright.base.pages import render_page
from upright.drive.receipt import Receipt
from upright_worker.publishing.front_page import link_to
from upright_worker.publishing.overview import Overview


def coordinator_page(counted: Mapping[str, Receipt], overview: Overview) -> str:
    visits = defaultdict(list)
    for name, receipt in sorted(counted.items(), key=lambda row: row[1].first_date or ""):
        visits[name_key(receipt.participant or "")].append((link_to(name, receipt), receipt))
    return render_page(
        __package__,
        "coordinator.html",
        overview=overview,
        sensors=sorted(
            overview.sensors_out, key=lambda sensor: (not sensor.overdue, sensor.lost, sensor.due)
        ),
        people=[visits[name] for name in sorted(visits, key=lambda name: (not name, name))],
        reports={},
    )
