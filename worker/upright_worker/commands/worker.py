"""`upright worker`: analyse what arrives in the store."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from upright.base.terminal import note, one_line, report_error, say, say_json
from upright.base.times import iso_utc
from upright.commands.options import AsJson, StoreUrl
from upright.commands.root import command_app
from upright.drive import Drive
from upright.errors import InputError, UprightError, UsageError
from upright.settings import Settings
from upright.settings.file import load_settings, settings_file
from upright.store import store_url
from upright_worker.commands.options import Jobs, Scheduler

if TYPE_CHECKING:
    from upright_worker.daemon.tasks.base import Site

app = command_app("The worker: analyse what arrives in the store, and publish it on the shared drive.")

Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The results folder.")]


@app.command()
def run(
    once: Annotated[bool, typer.Option("--once", help="Do what is waiting, then exit.")] = False,
    store: StoreUrl = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    daemon: Annotated[
        bool, typer.Option("--daemon", help="Go to the background. Not under systemd.")
    ] = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Try what has failed again.")] = False,
) -> None:
    """Poll the store, and publish each new recording's results."""
    settings = _settings(store, jobs=jobs, scheduler=scheduler)
    if jobs and not scheduler:
        settings = replace(settings, worker=replace(settings.worker, scheduler=None))
    drive = _drive(settings, out)

    from upright_worker.daemon.run import run_worker
    from upright_worker.daemon.tasks.base import Site

    site = Site(drive, settings)
    if not run_worker(site, once=once, daemon=daemon, may_set_up=out is not None, retry_failed=retry_failed):
        raise typer.Exit(1)


@app.command()
def status(
    as_json: AsJson = False,
    store: StoreUrl = None,
    out: Out = None,
) -> None:
    """Show what is done, waiting and failed. Exits with 1 if anything needs attention."""
    from upright_worker.daemon.state import StateFile, WorkerState, known_states
    from upright_worker.daemon.status import status_lines, status_of

    settings = _settings(store)
    if out or settings.worker.out:
        state = StateFile(_drive(settings, out)).state
    else:
        states = (state for state in known_states() if store is None or state.store == settings.store.url)
        state = next(states, WorkerState(out=""))
    found = status_of(state)
    if as_json:
        say_json(found)
    else:
        say("\n".join(status_lines(found)))
    if not found.ok:
        raise typer.Exit(1)


@app.command()
def setup(out: Out = None) -> None:
    """Mark a new results folder as the drive. Mount the share first."""
    from upright_worker.daemon.lease import let_the_group_read, set_up

    drive = _drive(load_settings(), out)
    let_the_group_read()
    say(f"{drive.root} is {'now' if set_up(drive) else 'already'} set up as the worker's drive.")


@app.command()
def withdraw(
    participants: Annotated[list[str], typer.Argument(metavar="PARTICIPANT", help="As in the results.")],
    store: StoreUrl = None,
    out: Out = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
) -> None:
    """Remove a participant's data from the store, the drive and the study tables, for good."""
    from upright_worker.withdrawal.remove import Withdrawing

    if not all(name.strip() for name in participants):
        raise UsageError("A participant's id cannot be empty.")
    site = _site_last_used(store, out)
    withdrawing = Withdrawing(site, participants)
    traces, who = withdrawing.traces, ", ".join(participants)
    if traces.similar:
        note(f"These are other ids, and stay unless you name them too: {', '.join(sorted(traces.similar))}.")
    if not traces.keys and not traces.paths and not withdrawing.was_recorded:
        raise InputError(f"Nothing in {site.store.url} or {site.drive.root} belongs to {who}. Check the id.")
    say(f"In {site.store.url} and {site.drive.root}:")
    for place in (*map(site.store.address, sorted(traces.keys)), *traces.paths) or ["nothing to remove"]:
        say(f"  {place}")
    if not yes and not typer.confirm(f"Remove these, and {who} from the study tables? It cannot be undone."):
        raise UprightError("Nothing was removed.")

    faults = withdrawing.carry_out()
    say(f"{who}: {'partly ' if faults else ''}withdrawn. The log is {withdrawing.log_file}.")
    say("Out of this command's reach:")
    for place in withdrawing.out_of_reach():
        say(f"  {place}")
    if faults:
        raise UprightError("\n  ".join(["These remain. Put it right, then run the command again:", *faults]))


@app.command()
def reinstate(
    participants: Annotated[list[str], typer.Argument(metavar="PARTICIPANT", help="As given to withdraw.")],
    store: StoreUrl = None,
    out: Out = None,
) -> None:
    """Take a withdrawn participant back, so that their new recordings are used. What was removed stays so."""
    from upright_worker.withdrawal.records import take_back

    take_back(_site_last_used(store, out), participants)
    say(f"{', '.join(participants)}: taken back. The worker accepts their recordings from its next poll.")


@app.command()
def history(
    recording: Annotated[str, typer.Argument(metavar="RECORDING", help="Its id, or its archive's key.")],
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Show who lent, corrected, moved, excluded or removed a recording, and when. It reads only the drive."""
    from upright_worker.daemon.histories import history_on

    entries = history_on(_drive(load_settings(), out), recording)
    if as_json:
        say_json([{"time": iso_utc(each.time_ms), "who": each.who, "what": each.what} for each in entries])
    else:
        lines = [one_line(f"{each.when}  {each.who}: {each.what}") for each in entries]
        say("\n".join(lines) or f"{recording} has no loan or correction, and was never moved or removed.")


@app.command("test-alerts")
def test_alerts() -> None:
    """Send a test to every address in the alerts settings, and ping the monitor."""
    from upright_worker.alerts.channels import ChannelError, channels_of, ping

    settings, failures = load_settings().alerts, 0
    body = "This is a test of Upright's alerts for the {}. Nothing is wrong."
    sends = {
        str(to): partial(to.send, "Upright: a test", body.format(to.audience)) for to in channels_of(settings)
    }
    sends |= {"alerts.ping_url": partial(ping, settings.ping_url)} if settings.ping_url else {}
    if not sends:
        raise UsageError("No alerts are set. Give alerts.sysadmin or alerts.coordinator an address.")
    for name, send in sends.items():
        try:
            send()
            say(f"{name}: sent.")
        except ChannelError as error:
            failures += 1
            report_error(error)
    if failures:
        raise typer.Exit(1)


def _site_last_used(store: str | None, out: Path | None) -> "Site":
    """Return the drive with its store, which by default is the one that the worker last used."""
    from upright_worker.daemon.state import StateFile
    from upright_worker.daemon.tasks.base import Site

    stated = load_settings()
    drive = _drive(stated, out)
    return Site(drive, _settings(store or stated.store.url or StateFile(drive).state.store or None))


def _settings(store: str | None, **options: object) -> Settings:
    """Load the settings with every path absolute, since jobs may run in another working directory."""
    settings = load_settings()
    if study_file := settings.worker.study_file:
        beside = (settings_file() or Path()).absolute().parent
        options["study_file"] = str(beside / Path(study_file).expanduser())
    return replace(
        settings,
        store=replace(settings.store, url=store_url(settings.store, store)),
        worker=settings.worker.overridden(**options),
    )


def _drive(settings: Settings, out: Path | None) -> Drive:
    if not (folder := out or settings.worker.out):
        raise UsageError("There is no results folder. Give one with --out, or set worker.out.")
    return Drive(Path(folder).expanduser().absolute())
