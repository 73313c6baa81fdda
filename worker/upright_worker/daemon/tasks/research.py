"""What a study may ask for beyond each recording's result: features, and the study report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from upright.base.documents import decode_document, encode_document
from upright.base.durable import make_folder, write_durably
from upright.drive import DAILY_TABLE, RESULT_RECEIPT, Drive, folder_name
from upright.drive.features import DAILY_FEATURE_TABLES, FEATURES_PARQUET, WINDOWS_PARQUET
from upright.drive.seals import encode_sealed
from upright.errors import InputError
from upright.settings import Settings
from upright_worker.daemon.drive_index import DriveIndex, FeatureReceipt
from upright_worker.daemon.groups import Group
from upright_worker.daemon.tasks.analyze import open_group, refuse_withdrawn
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive, fingerprint_of
from upright_worker.daemon.withdrawals import Withdrawals
from upright_worker.publishing.document_cache import file_signature
from upright_worker.publishing.locks import folder_lock
from upright_worker.publishing.mending import OutputFolder, checksums_in, mend_folder, unchanged_since_receipt
from upright_worker.publishing.results import Results
from upright_worker.publishing.tables import daily_table

_RELEASED_STAMP = ".joined"  # Version 0.1.0 wrote it after the joined tables.


@dataclass(frozen=True)
class Features(Task):
    """Computes a recording's features, in a job of its own so that UpTime never waits an hour for it."""

    step = "features"

    group: Group
    feature_set: str

    def run(self, site: Site, scratch: Path, draft: Path) -> FeatureReceipt:
        from upright_worker.features import write_features

        legs, folder = open_group(site, self.group), scratch / "features"
        folder.mkdir()
        write_features(
            legs, site.settings.analysis, folder, self.feature_set, site.settings.worker.feature_window
        )
        receipt = FeatureReceipt(
            recording_id=self.name,
            participant=legs[0].participant,
            fingerprint=self.fingerprint,
            files=checksums_in(folder),
        )
        (folder / RESULT_RECEIPT).write_bytes(encode_sealed(receipt))
        copy_to_drive(folder, draft)
        return receipt

    def commit(self, drive_index: DriveIndex, draft: Path, value: FeatureReceipt) -> str:
        refuse_withdrawn(drive_index, self.group, value.participant)
        drive, name = drive_index.drive, folder_name(self.name)
        make_folder(drive.features / name)
        drive_index.features.refresh(name)
        old = drive_index.features.documents.get(name)
        written = old.files if old else {WINDOWS_PARQUET: ""}
        if old and not old.seal:  # Version 0.1.0 recorded no checksums.
            written = unchanged_since_receipt(drive.features / name, [*DAILY_FEATURE_TABLES, WINDOWS_PARQUET])
        mend_folder(drive, drive.features / name, draft, written, receipt_is_sound=old is not None)
        drive_index.features.refresh(name)
        drive_index.checks.check_folder(drive_index.feature_folder(name), value.files)
        return "features computed"


@dataclass(frozen=True)
class StudyOutput(Task):
    """Brings a study-wide output up to date. It is tried at every poll, and its failure is no recording's."""

    def commit(self, drive_index: DriveIndex, draft: Path, value: bool) -> str | None:
        return "brought up to date" if value else None


@dataclass(frozen=True)
class FeatureTable(StudyOutput):
    step = "joining"

    folders: tuple[str, ...]

    def run(self, site: Site, scratch: Path, draft: Path) -> bool:
        features = site.drive.features
        with folder_lock(features):  # A withdrawal waits for it, then clears what it wrote.
            output = OutputFolder(site.drive, features)
            is_intact = output.set_aside_edits(DAILY_FEATURE_TABLES, features / _RELEASED_STAMP)
            if is_intact and output.written and output.written.fingerprint == self.fingerprint:
                return False
            from upright_worker.features import combine_features

            combine_features(
                [features / name for name in self.folders if (features / name).exists()], features
            )
            output.record(DAILY_FEATURE_TABLES, self.fingerprint)
            (features / _RELEASED_STAMP).unlink(missing_ok=True)
        return True


@dataclass(frozen=True)
class StudyReport(StudyOutput):
    step = "statistics"

    study_file: Path
    outdated: tuple[str, ...]

    def run(self, site: Site, scratch: Path, draft: Path) -> bool:
        from upright_worker.reports.study.publish import refresh_study

        site.drive.study.mkdir(exist_ok=True)
        with _writing_the_study(site.drive):
            withdrawals, results = Withdrawals(site.drive, site.drive.require_mounted()), Results(site.drive)
            withdrawals.scan()
            results.scan()
            # From the sealed receipts, since anyone may have saved the drive's own table.
            (daily := scratch / DAILY_TABLE).write_bytes(daily_table(results.counted(self.outdated).values()))
            return refresh_study(
                self.study_file, site.drive.root, site.drive.study, withdrawals.has, daily=daily
            )


@contextmanager
def _writing_the_study(drive: Drive) -> Iterator[None]:
    """Lock the study's folder and set its edited files aside. Afterwards, record what is in it."""
    from upright_worker.reports.study.files import CONTENTS
    from upright_worker.reports.study.publish import Contents

    def listed() -> list[str] | None:
        try:
            return [*decode_document(contents.read_bytes(), Contents, CONTENTS).files, CONTENTS]
        except (FileNotFoundError, InputError):
            return None

    contents = drive.study / CONTENTS
    with folder_lock(drive.study):
        output, names = OutputFolder(drive, drive.study), listed()
        stamp = contents if names else None
        if output.written:
            names = list(output.written.files)
        elif names is None:  # Nothing says which files are ours, so all make room.
            names = [path.relative_to(drive.study).as_posix() for path in drive.study.rglob("[!.]*.*")]
        if not output.set_aside_edits([*names, CONTENTS], stamp):
            write_durably(contents, encode_document(Contents(files=tuple(sorted({*names} - {CONTENTS})))))
        try:
            yield
        finally:
            output.record(listed() or ())


def feature_tasks(drive_index: DriveIndex, group: Group, result: str, settings: Settings) -> Iterator[Task]:
    if settings.worker.features and not _has_features(
        drive_index, folder_name(group.recording_id), result, settings
    ):
        yield Features(
            group.recording_id, _feature_fingerprint(result, settings), group, settings.worker.features
        )


def study_outputs(drive_index: DriveIndex, settings: Settings, outdated: Sequence[str]) -> Iterator[Task]:
    if settings.worker.features and drive_index.drive.features.is_dir():
        current = {
            name: drive_index.features.documents[name].fingerprint
            for name, result in drive_index.results.counted(outdated).items()
            if _has_features(drive_index, name, result.fingerprint, settings)
        }
        yield FeatureTable("The feature table", fingerprint_of(current), tuple(sorted(current)))
    if settings.worker.study_file and (drive_index.results.documents or drive_index.drive.study.is_dir()):
        # The study reads the joined table, which is written some time after a recording's features.
        joined = file_signature(str(drive_index.drive.features / FEATURES_PARQUET))
        changes = drive_index.results.changes, joined, outdated
        yield StudyReport(
            "The study report", fingerprint_of(changes), Path(settings.worker.study_file), tuple(outdated)
        )


def _has_features(drive_index: DriveIndex, name: str, result: str | None, settings: Settings) -> bool:
    """Return whether a folder's features are sound, and go with this result and today's settings."""
    done = drive_index.features.documents.get(name)
    if done is None or not done.seal or drive_index.feature_folder(name) in drive_index.checks.altered:
        return False
    return done.fingerprint == _feature_fingerprint(result, settings)


def _feature_fingerprint(result: str | None, settings: Settings) -> str:
    return fingerprint_of(result, settings.worker.features, settings.worker.feature_window)


def clear_feature_table(drive: Drive) -> None:
    if drive.features.is_dir():
        with folder_lock(drive.features):
            OutputFolder(drive, drive.features).set_aside_edits(
                DAILY_FEATURE_TABLES, drive.features / _RELEASED_STAMP
            )
            for name in (*DAILY_FEATURE_TABLES, WINDOWS_PARQUET):
                (drive.features / name).unlink(missing_ok=True)


def clear_study_report(drive: Drive) -> None:
    if drive.study.is_dir():
        from upright_worker.reports.study.publish import post_notice

        with _writing_the_study(drive):
            post_notice(drive.study, "The report was removed because a participant withdrew.")
