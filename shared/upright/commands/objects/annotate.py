"""`upright object annotate`."""

import getpass
import os
from enum import StrEnum
from typing import Annotated, Any, Literal

import typer

from upright.base.terminal import note, say, say_json
from upright.base.times import iso_utc, machine_zone_name, parse_zone
from upright.commands.objects.batch import progress_bar
from upright.commands.objects.options import DriveFolder, drive_of
from upright.commands.options import AsJson, StoreUrl
from upright.errors import UsageError
from upright.settings.file import load_settings
from upright.settings.ids import checked_participant
from upright.store import open_store
from upright.store.correction_order import superseding
from upright.store.corrections import ABOUT_RECORDING, NO_LOAN, Correction, put_correction, spoken_changes
from upright.store.keys import is_archive_key
from upright.tables.dates import typed_time_ms

MAX_COMMENT_LENGTH = 5000


class Clearable(StrEnum):
    """A correction's fields, as they are typed."""

    participant = "participant"
    leg = "leg"
    wear_start_ms = "wear-start"
    wear_end_ms = "wear-end"
    comment = "comment"


def annotate(
    name: Annotated[str, typer.Argument(metavar="RECORDING", help="Its id, or its archive's key.")],
    participant: Annotated[str | None, typer.Option(metavar="ID", help="Whose recording it is.")] = None,
    leg: Annotated[Literal["left", "right"] | None, typer.Option(help="Where it was worn.")] = None,
    wear_start: Annotated[str | None, typer.Option(metavar="TIME", help="When it was put on.")] = None,
    wear_end: Annotated[str | None, typer.Option(metavar="TIME", help="When it was taken off.")] = None,
    comment: Annotated[str | None, typer.Option(metavar="TEXT", help="Added to earlier comments.")] = None,
    clear: Annotated[
        list[Clearable] | None, typer.Option(metavar="FIELD", help=f"Empty it: {', '.join(Clearable)}.")
    ] = None,
    loan: Annotated[
        str | None, typer.Option(metavar="KEY", help=f"The loan that it was made under, or `{NO_LOAN}`.")
    ] = None,
    exclude: Annotated[
        str | None, typer.Option(metavar="REASON", help="Leave it out of the tables and the study.")
    ] = None,
    include: Annotated[bool, typer.Option("--include", help="Take an exclusion back.")] = False,
    tz: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The times' zone, if not the recording's.")
    ] = None,
    url: StoreUrl = None,
    drive_folder: DriveFolder = None,
    as_json: AsJson = False,
) -> None:
    """Correct a recording, or list its corrections. The worker then analyses it again."""
    from upright.commands.objects import annotation

    if exclude is not None and (include or not exclude.strip()):
        raise UsageError("--exclude takes a reason, and does not go with --include.")
    settings = load_settings()
    store, drive = open_store(settings.store, url), drive_of(settings, drive_folder)
    recording_id, key = annotation.locate(store, drive, name)
    corrections = annotation.corrections_of(store, drive, recording_id)

    cleared = tuple(field.name for field in clear or ())
    changes: dict[str, Any] = {"leg": leg, "comment": _checked_comment(comment), "cleared": cleared}
    if participant is not None:
        changes["participant"] = checked_participant(participant, settings.ids)
    times = {
        field: text
        for field, text in (("wear_start_ms", wear_start), ("wear_end_ms", wear_end))
        if text is not None
    }
    if times or loan is not None:
        with progress_bar(key) as progress:
            own = annotation.own_facts(store, drive, recording_id, key, progress)
        found = annotation.weigh(store, drive, own, corrections)
    if loan is not None:
        chosen = annotation.chosen_loan(found, recording_id, loan.strip().lower())
        changes["loan"] = chosen.key if chosen else NO_LOAN
        changes.setdefault("participant", chosen and chosen.participant)
    if times:
        stated = found.by_piece[recording_id].time_zone
        zone = parse_zone(tz or stated or settings.analysis.time_zone or machine_zone_name())
        changes |= {field: typed_time_ms(text, zone) for field, text in times.items()}
        window = [*corrections, Correction(recording_id=recording_id, **changes)]
        annotation.check_window(own.metadata, window)
        note(f"Times with no offset are read in {zone}.")
    if exclude is not None:
        changes |= {"excluded": True, "reason": _checked_comment(exclude)}
    if include or any(changes.values()):
        changes |= {"excluded": False} if include else {}
        made = Correction(recording_id=recording_id, about=ABOUT_RECORDING, author=_login(), **changes)
        corrections.append(superseding(made, corrections, clock_trusted=True))  # Unlike a Pi, it has a clock.
        put_correction(store, corrections[-1])
        if len(keys := list(filter(is_archive_key, annotation.result_keys(drive, recording_id)))) > 1:
            note(f"Its result is made from {', '.join(keys)}. If they are two legs, annotate each.")

    if as_json:
        say_json(corrections)
        return
    say(f"{recording_id}: {len(corrections) or 'no'} correction{'s' * (len(corrections) != 1)}")
    for each in corrections:
        say(f"  {iso_utc(each.made_ms)[:10]} {each.author}: {', '.join(spoken_changes(each))}")


def _checked_comment(comment: str | None) -> str | None:
    if comment is not None and not 0 < len(comment.strip()) <= MAX_COMMENT_LENGTH:
        raise UsageError(
            f"A comment takes 1 to {MAX_COMMENT_LENGTH} characters. `--clear comment` removes them all."
        )
    return comment and comment.strip().encode(errors="replace").decode()


def _login() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return ""
