"""What a study may ask for beyond each recording's result: features, and the study report."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from upright.base.documents import encode_document
from upright.base.durable import make_folder, write_durably
from upright.drive import RESULT_RECEIPT, Drive, folder_name
from upright.drive.features import DAILY_FEATURE_TABLES, WINDOWS_PARQUET
from upright_worker.daemon.drive_index import DriveIndex, FeatureReceipt
from upright_worker.daemon.groups import Group
from upright_worker.daemon.tasks.analyze import open_group, refuse_withdrawn
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.daemon.withdrawals import Withdrawals
from upright_worker.publishing.locks import folder_lock
from upright_worker.publishing.results import rename

_STAMP = ".joined"  # Holds the fingerprint of what the joined tables were made from.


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
            recording_id=self.name, participant=legs[0].participant, fingerprint=self.fingerprint
        )
        (folder / RESULT_RECEIPT).write_bytes(encode_document(receipt))
        copy_to_drive(folder, draft)
        return receipt

    def commit(self, drive_index: DriveIndex, draft: Path, value: FeatureReceipt) -> str:
        refuse_withdrawn(drive_index, self.group, value.participant)
        folder = drive_index.drive.features / folder_name(self.name)
        make_folder(folder.parent)
        if folder.exists():
            rename(folder, old := draft.with_suffix(".old"))
            shutil.rmtree(old)
        rename(draft, folder)
        drive_index.features.refresh(folder.name)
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
            is_whole = all((features / name).exists() for name in (_STAMP, *DAILY_FEATURE_TABLES))
            if is_whole and (features / _STAMP).read_text() == self.fingerprint:
                return False
            from upright_worker.features import combine_features

            combine_features(
                [features / name for name in self.folders if (features / name).exists()], features
            )
            write_durably(features / _STAMP, self.fingerprint)
        return True


@dataclass(frozen=True)
class StudyReport(StudyOutput):
    step = "statistics"

    study_file: Path

    def run(self, site: Site, scratch: Path, draft: Path) -> bool:
        from upright_worker.reports.study.publish import refresh_study

        site.drive.study.mkdir(exist_ok=True)
        with folder_lock(site.drive.study):
            withdrawals = Withdrawals(site.drive, site.drive.require_mounted())
            withdrawals.scan()
            return refresh_study(self.study_file, site.drive.root, site.drive.study, withdrawals.has)


def clear_feature_table(drive: Drive) -> None:
    if drive.features.is_dir():
        with folder_lock(drive.features):
            for name in (_STAMP, *DAILY_FEATURE_TABLES, WINDOWS_PARQUET):
                (drive.features / name).unlink(missing_ok=True)


def clear_study_report(drive: Drive) -> None:
    if drive.study.is_dir():
        from upright_worker.reports.study.publish import post_notice

        with folder_lock(drive.study):
            post_notice(drive.study, "The report was removed because a participant withdrew.")
