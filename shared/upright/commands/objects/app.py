"""`upright object`: the store by hand, under MetaProcessor's names too."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from upright.base.terminal import note, say, say_json
from upright.commands.objects import listing, transfers
from upright.commands.objects.annotate import annotate
from upright.commands.objects.batch import ObjectBatch, ObjectOutcome, progress_bar
from upright.commands.objects.options import DriveFolder, Keys, Match, Names, data_folder, drive_of
from upright.commands.objects.selection import compile_match, select
from upright.commands.options import AsJson, StoreUrl
from upright.commands.root import command_app
from upright.drive import Drive, copy_name
from upright.drive.copies import recorded_checksums
from upright.drive.events import ObjectEvent, record_event, who
from upright.errors import UprightError, UsageError, describe
from upright.settings.file import load_settings
from upright.store import Entry, NoSuchObject, Progress, Store, archive_key, open_store
from upright.store.keys import RESERVED_PREFIXES, is_archive_key
from upright.store.small_facts import is_small_fact

app = command_app("Work with the store by hand.")


@app.command("ls")
@app.command("list", hidden=True)
def list_objects(
    local: Annotated[bool, typer.Option("--local", help="Only the files in the data folder.")] = False,
    remote: Annotated[bool, typer.Option("--remote", help="Only the store.")] = False,
    match: Match = None,
    url: StoreUrl = None,
    as_json: AsJson = False,
) -> None:
    """List the store, and the data folder if one is set. Also: list."""
    settings, pattern = load_settings(), compile_match(match)
    folder = data_folder(settings)
    if local and (remote or folder is None):
        raise UsageError(
            "--local needs the setting metaprocessor.data_folder, and does not go with --remote."
        )
    rows = listing.local_rows(folder) if folder and not remote else []
    if not local:
        rows += listing.remote_rows(open_store(settings.store, url))
    rows = [row for row in rows if pattern.search(row.key)]
    if as_json:
        say_json(rows)
    elif rows:
        say("\n".join(listing.table_lines(rows)))
    else:
        note("No objects.")


@app.command()
@app.command("up", hidden=True)
def upload(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE", help="Files, or folders of zips.")],
    key: Annotated[str | None, typer.Option(metavar="KEY", help="For one file: another name.")] = None,
    match: Match = None,
    url: StoreUrl = None,
    as_json: AsJson = False,
) -> None:
    """Upload files under their names, and verify them. Nothing is ever replaced. Also: up."""
    store, batch, pattern = open_store(load_settings().store, url), ObjectBatch(as_json), compile_match(match)
    files = []
    for path in paths:
        try:
            files += [file for file in transfers.files_in(path) if pattern.search(file.name)]
        except UprightError as error:
            batch.fail(str(path), error)
    if key is not None and len(files) > 1:
        raise UsageError("--key names one object. Upload one file with it.")
    if not files and not batch.outcomes:
        raise UsageError(f"No file's name matches {match!r}. Check --match.")
    batch.run([(key or f.name, partial(transfers.upload, store, f, key or f.name)) for f in files])
    batch.finish()


@app.command()
@app.command("dl", hidden=True)
def download(
    names: Names = None,
    keys: Keys = None,
    match: Match = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the data folder, else here.")
    ] = None,
    url: StoreUrl = None,
    as_json: AsJson = False,
) -> None:
    """Download objects, by default all. Files that already match are skipped. Also: dl."""
    settings = load_settings()
    store, batch, folder = (
        open_store(settings.store, url),
        ObjectBatch(as_json),
        out or data_folder(settings) or Path(),
    )
    entries = _chosen(store, batch, [*(names or ()), *(keys or ())], match)
    batch.run([(entry.key, partial(transfers.download, store, entry, folder)) for entry in entries])
    batch.finish()


@app.command()
@app.command("mv", hidden=True)
def move(
    names: Annotated[list[str], typer.Argument(metavar="[KEY]... TARGET", help="A new key, or a folder/.")],
    match: Match = None,
    url: StoreUrl = None,
    drive_folder: DriveFolder = None,
    as_json: AsJson = False,
) -> None:
    """Rename an object, or move several into a folder/ of the store. Also: mv."""
    *sources, target = names
    if not sources and match is None:
        raise UsageError("Give the key to move, or --match, and then the new key or folder/.")
    if not target.endswith("/") and len(sources) != 1:
        raise UsageError(f"Several objects can only move into a folder. Write it as {target}/.")
    settings = load_settings()
    store, batch = open_store(settings.store, url), ObjectBatch(as_json)

    def move_one(key: str, progress: Progress) -> ObjectOutcome:
        outcome = transfers.move(store, key, _new_key(key, target), progress)
        _add_to_history(drive_of(settings, drive_folder), key, _new_key(key, target))
        return outcome

    batch.run([(entry.key, partial(move_one, entry.key)) for entry in _chosen(store, batch, sources, match)])
    batch.finish()


@app.command()
@app.command("rm", hidden=True)
def remove(
    names: Names = None,
    keys: Keys = None,
    match: Match = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    last_copy: Annotated[bool, typer.Option("--last-copy", help="Also what has no other copy.")] = False,
    url: StoreUrl = None,
    drive_folder: DriveFolder = None,
    as_json: AsJson = False,
) -> None:
    """Remove objects that have a verified copy elsewhere. Also: rm."""
    if not names and not keys and match is None:
        raise UsageError("Name the objects to remove, or give --match.")
    settings = load_settings()
    store, batch, drive = (
        open_store(settings.store, url),
        ObjectBatch(as_json),
        drive_of(settings, drive_folder),
    )
    doomed: dict[str, str] = {}
    for entry in _chosen(store, batch, [*(names or ()), *(keys or ())], match):
        try:
            with progress_bar(entry.key) as progress:
                doomed[entry.key] = transfers.other_copy(store, entry, drive, data_folder(settings), progress)
        except (UprightError, OSError) as error:
            if last_copy:
                doomed[entry.key] = "THE LAST KNOWN COPY"
            else:
                batch.fail(entry.key, error)

    def remove_one(key: str, progress: Progress) -> ObjectOutcome:
        store.remove(key)
        _add_to_history(drive, key, None)
        return ObjectOutcome(key, "removed", doomed[key])

    if doomed and (yes or _confirmed(store, doomed)):
        batch.run([(key, partial(remove_one, key)) for key in doomed])
    else:
        for key in doomed:
            batch.add(ObjectOutcome(key, "kept", "not confirmed; --yes confirms without asking", ok=False))
    batch.finish()


@app.command()
def verify(
    names: Names = None,
    keys: Keys = None,
    match: Match = None,
    url: StoreUrl = None,
    drive_folder: DriveFolder = None,
    as_json: AsJson = False,
) -> None:
    """Audit the store against the drive's copies. It changes nothing."""
    from upright.commands.objects import audit

    settings, named = load_settings(), [*(names or ()), *(keys or ())]
    store, batch, drive = (
        open_store(settings.store, url),
        ObjectBatch(as_json),
        drive_of(settings, drive_folder),
    )
    if drive:
        drive.require_mounted()
    else:
        note("No drive is set (--drive), so only the store's own copies are checked.")
    if named:
        tasks, unknown = audit.Audit(store, drive).of_names(named, match)
        for name in unknown:
            batch.fail(name, store.missing(name))
    else:
        tasks = audit.Audit(store, drive).of_everything(settings.worker.pattern, match)
    batch.run(tasks)
    counts = Counter(outcome.status for outcome in batch.outcomes)
    note(", ".join(f"{count} {status}" for status, count in counts.most_common()) or "Nothing to check.")
    batch.finish()


@app.command()
def restore(
    match: Match = None, url: StoreUrl = None, drive_folder: DriveFolder = None, as_json: AsJson = False
) -> None:
    """Fill a new store from the drive's copies: recordings, corrections, loans and withdrawals."""
    settings, pattern = load_settings(), compile_match(match)
    if (drive := drive_of(settings, drive_folder)) is None:
        raise UsageError("Give the drive to restore from with --drive, or set worker.out.")
    drive.require_mounted()
    store, batch, checksums = open_store(settings.store, url), ObjectBatch(as_json), recorded_checksums(drive)
    names = [path.relative_to(drive.archives).as_posix() for path in drive.archive_copies()]
    recordings = [name for name in names if is_archive_key(name)]
    keys = dict.fromkeys([*filter(is_small_fact, names), *sorted({*recordings, *map(copy_name, checksums)})])
    expected = {copy_name(key): sha256 for key, sha256 in checksums.items()}
    chosen = filter(pattern.search, keys)
    batch.run([(key, partial(transfers.restore, store, drive, key, expected.get(key))) for key in chosen])
    batch.finish()


app.command()(annotate)


def _chosen(store: Store, batch: ObjectBatch, names: list[str], match: str | None) -> list[Entry]:
    entries, unknown = select(store, names, match)
    for name in unknown:
        batch.fail(name, store.missing(name))
    if not entries and not unknown:
        if match is None:
            note("No objects.")
        else:
            batch.fail(match, NoSuchObject(f"No key in {store.url} matches {match!r}. Check --match."))
    return entries


def _add_to_history(drive: Drive | None, key: str, moved_to: str | None) -> None:
    try:
        if drive and not key.startswith(RESERVED_PREFIXES):
            drive.require_mounted()
            record_event(drive, ObjectEvent(key=key, moved_to=moved_to, by=who()))
    except (UprightError, OSError) as error:
        note(f"The history of {key} will not show this. {describe(error)}")


def _new_key(key: str, target: str) -> str:
    if target.endswith("/"):
        return target.lstrip("/") + key.rpartition("/")[2]
    # An archive that lost its ending would be hidden from the worker.
    return archive_key(target) if is_archive_key(key) and ".zip" not in target.lower() else target


def _confirmed(store: Store, doomed: dict[str, str]) -> bool:
    for key, copy in doomed.items():
        note(f"  {key} ({copy})")
    try:
        return typer.confirm(
            f"Remove {len(doomed)} object{'s' * (len(doomed) > 1)} from {store.url}?", err=True
        )
    except typer.Abort:
        note("")
        return False
