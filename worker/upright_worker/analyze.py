"""Analysing a batch of inputs into a results folder, and telling the user how each went."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from upright.base.durable import make_folder
from upright.base.terminal import note, report_error, say
from upright.base.threads import thread_count, using_cores
from upright.drive import INDEX_PAGE, Drive, folder_name
from upright.drive.receipt import Receipt
from upright.errors import InputError, UprightError, UsageError, describe
from upright.flags import FlagCode
from upright.readers import Source, find_inputs
from upright.settings.analysis import AnalysisSettings
from upright.settings.file import load_settings
from upright_worker.publishing.draft import discard_draft, sync_draft, write_draft
from upright_worker.publishing.history import NO_ORIGIN
from upright_worker.publishing.locks import folder_lock, staging_area
from upright_worker.publishing.results import Results
from upright_worker.runner import Outcome, default_jobs, open_runner
from upright_worker.warm_up import warming_up

if TYPE_CHECKING:
    from upright_worker.facts_beside import CorrectedSource

_LONG_FROM_BYTES = 20_000_000
_DEEPEST_KEY = 6  # Folders between an archive and the facts beside it.


@dataclass(frozen=True)
class AnalysisJob:
    source: "Source | CorrectedSource"
    settings: AnalysisSettings
    per_sample: bool
    report: bool
    draft: Path


def perform(job: AnalysisJob) -> Receipt:
    if not job.draft.parent.is_dir():
        raise UprightError(
            f"{job.draft.parents[2]} is not there for the job. Every node of a cluster must see the inputs "
            "and the results folder under the same paths."
        )
    discard_draft(job.draft)
    is_long = sum(file.stat().st_size for file in job.source.files) > _LONG_FROM_BYTES
    with warming_up() if is_long and thread_count() > 1 else nullcontext():
        legs = job.source.open(job.settings.time_zone)
    origin = NO_ORIGIN if isinstance(job.source, Source) else job.source.origin
    receipt = write_draft(
        legs, job.settings, job.draft, per_sample=job.per_sample, report=job.report, origin=origin
    )
    sync_draft(job.draft)
    return receipt


class AnalysisBatch:
    def __init__(self, drive: Drive, settings: AnalysisSettings, *, per_sample: bool, report: bool) -> None:
        self._drive = drive
        self._options = settings, per_sample, report
        self._results = Results(drive)
        self._published: set[str] = set()
        self._failures = 0

    def run(
        self, inputs: Sequence[Path], manifest: Path | None, jobs: int | None, scheduler: str | None
    ) -> bool:
        """Analyse and publish the inputs, and return whether everything went well."""
        if self._drive.root.exists() and not self._drive.root.is_dir():
            raise UsageError(f"{self._drive.root} is a file. Give a folder with --out.")
        if scheduler:  # Its workers have another working directory.
            inputs, manifest = [path.absolute() for path in inputs], manifest and manifest.absolute()
        findings = find_inputs(inputs, manifest)
        sources, errors = findings.sources, findings.errors
        for remark in findings.notes:
            note(f"Note: {remark}")
        for error in errors:
            self._fail(error)
        if sources:
            self._analyse(self._with_their_facts(sources, manifest), jobs, scheduler)
        elif not errors:
            self._fail(InputError("The inputs hold no recording. Check the paths."))
        if self._published:
            failures = f" ({self._failures} failed)" if self._failures else ""
            say(f"Results{failures}: {self._drive.root / INDEX_PAGE}")
        return not self._failures

    def _with_their_facts(
        self, sources: Sequence[Source], manifest: Path | None
    ) -> "Sequence[Source | CorrectedSource]":
        folders = _folders_of_facts([source.files[0] for source in sources])
        if folders and manifest:
            note("Note: with a manifest, the corrections and loans beside the files do not apply.")
        if not folders or manifest:
            return sources
        from upright_worker.facts_beside import apply_facts

        found = apply_facts(sources, folders, load_settings())
        for remark in found.notes:
            note(f"Note: {remark}")
        for error in found.errors:
            self._fail(error)
        return found.sources

    def _analyse(
        self, sources: "Sequence[Source | CorrectedSource]", jobs: int | None, scheduler: str | None
    ) -> None:
        make_folder(self._drive.root)
        self._results.scan()
        try:
            with staging_area(self._drive) as area, ExitStack() as stack:
                wanted = enumerate(self._with_room(sources))
                todo = [AnalysisJob(source, *self._options, area / str(number)) for number, source in wanted]
                if len(todo) > 1 or scheduler:
                    outcomes = stack.enter_context(open_runner(jobs, scheduler)).run(perform, todo)
                else:  # There is no other job to protect, and a child process would cost a second start-up.
                    outcomes = (_perform_here(job, jobs or default_jobs()) for job in todo)
                for outcome in outcomes:
                    try:
                        self._publish(outcome.item.draft, outcome.result())
                    except Exception as error:
                        self._fail(error, outcome.item.source)
        finally:  # Also after Ctrl-C, so that the tables agree with the results that were finished.
            if self._published:
                self._write_tables()

    def _write_tables(self) -> None:
        # Imported here, so that reading can start sooner.
        from upright_worker.publishing.overview import read_overview
        from upright_worker.publishing.tables import write_tables

        with folder_lock(self._drive.root):
            self._results.scan()
            for refusal in write_tables(self._results, read_overview(self._drive)):
                self._fail(refusal)

    def _with_room(
        self, sources: "Sequence[Source | CorrectedSource]"
    ) -> "Iterator[Source | CorrectedSource]":
        for source in sources:
            try:
                self._results.check_room(source.recording_id)
            except (UprightError, OSError) as error:
                self._fail(error)
            else:
                yield source

    def _publish(self, draft: Path, receipt: Receipt) -> None:
        with folder_lock(self._drive.root):
            replaced = self._results.publish(draft, receipt, self._parts_of(receipt))
        self._published.add(folder_name(receipt.recording_id))
        say(f"{receipt.recording_id}: {receipt.headline}")
        for flag in receipt.flags:
            if flag.code == FlagCode.PART_LEFT_OUT:
                self._fail(InputError(f"{receipt.recording_id}: {flag.message}"))
            else:
                say(f"  {flag.message}")
        for old in replaced:
            names = ", ".join(file.name for file in old.receipt.inputs)
            origin = "" if old.receipt.inputs == receipt.inputs else f", made from other input ({names}),"
            note(f"The earlier result {old.receipt.recording_id}{origin} is kept in {old.kept_in}.")

    def _parts_of(self, receipt: Receipt) -> list[str]:
        """Earlier results of some of this recording's files, such as one leg alone."""
        files = set(receipt.inputs)
        if len(files) < 2:
            return []
        earlier = (entry for entry in self._results.documents.items() if entry[0] not in self._published)
        return [name for name, old in earlier if old.inputs and set(old.inputs) < files]

    def _fail(self, error: Exception, source: "Source | CorrectedSource | None" = None) -> None:
        self._failures += 1
        files = source.files if source else ()
        named = [file for file in files if file.name in describe(error)]
        report_error(error, about=next(iter([*named, *files]), ""))


def _folders_of_facts(files: Sequence[Path]) -> dict[Path, Path]:
    """Return, by file, the nearest folder above it that has a store's corrections or loans."""
    above = {file: file.absolute().parents[:_DEEPEST_KEY] for file in files}
    patterns = ("corrections/*/[0-9]*-*.json", "sensors/*/loan-*.json")
    folders = {folder for parents in above.values() for folder in parents}
    holders = {folder for folder in folders if any(any(folder.glob(pattern)) for pattern in patterns)}
    nearest = {file: next(filter(holders.__contains__, parents), None) for file, parents in above.items()}
    return {file: folder for file, folder in nearest.items() if folder}


def _perform_here(job: AnalysisJob, cores: int) -> Outcome[AnalysisJob, Receipt]:
    try:
        with using_cores(cores):
            return Outcome(job, perform(job))
    except Exception as error:
        return Outcome(job, error=error)
