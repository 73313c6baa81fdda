"""What to start next, and what to try again."""

import time
from collections import defaultdict, deque
from collections.abc import Mapping
from types import UnionType

from msgspec.structs import replace

from upright.errors import InputError, UprightError, describe
from upright.service import Backoff
from upright.settings.worker import WorkerSettings
from upright.version import __version__
from upright_worker.daemon.plan import WorkPlan
from upright_worker.daemon.state import FailedAttempt
from upright_worker.daemon.tasks.analyze import Analyze, Retire
from upright_worker.daemon.tasks.base import Task, fingerprint_of
from upright_worker.daemon.tasks.copies import AuditCopy, DamagedCopyError, RecordCopy
from upright_worker.daemon.tasks.download import DeleteFromStore, DownloadObject
from upright_worker.daemon.tasks.research import Features, StudyOutput
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.overview import Overview, Pending
from upright_worker.runner import JobStoppedError

MAX_ATTEMPTS = 3  # For a job that crashes, hangs or meets a bug. Outages are retried without end.
LONGEST_PAUSE_S = 900
_WAIT_FOR_DOWNLOADS_S = 5  # A download under way may be the other leg of what is about to be analysed.


class Scheduler:
    def __init__(self, settings: WorkerSettings, setbacks: Mapping[str, FailedAttempt]) -> None:
        self.setbacks = dict(setbacks)
        self.queue: deque[Task] = deque()
        self._plan = WorkPlan()
        self._running: dict[str, tuple[Task, float]] = {}
        self._ended: dict[str, str] = {}  # Fingerprints since the last poll: no task runs more often.
        self._limits = settings.job_minutes, settings.job_memory_mb, settings.feature_job_minutes
        self._conditions = ""
        self._holds_back = False
        first_s = min(settings.poll_interval_s, LONGEST_PAUSE_S)
        self._pauses: dict[str, Backoff] = defaultdict(lambda: Backoff(first_s, LONGEST_PAUSE_S))

    @property
    def has_waited_enough(self) -> bool:
        """Whether analyses have been held back long enough for a download that may hang."""
        return self._holds_back and not self._awaits_downloads()

    @property
    def is_reworking(self) -> bool:
        """Whether a job is due or under way that may change what is reported of a recording."""
        kinds = RecordCopy | DownloadObject | Analyze
        return bool(self._count_running(kinds)) or any(isinstance(task, kinds) for task in self.queue)

    def new_poll(self, withdrawals: list[str], has_new_facts: bool) -> None:
        self._ended.clear()
        if has_new_facts:  # A late loan can show that a refused archive is not the withdrawn person's.
            self._retry_after(WithdrawnError())
        self._conditions = fingerprint_of(__version__, self._limits, withdrawals)

    def adopt(self, plan: WorkPlan, slots: int, store_answers: bool) -> None:
        self._plan = plan
        current = {task.identity: self._stamp(task) for task in plan.tasks}
        for identity, attempt in list(self.setbacks.items()):
            if current.get(identity) != attempt.fingerprint:
                self._forget(identity)
        due = [task for task in plan.tasks if self._is_due(task)]

        def of(kind: type) -> list[Task]:
            return [task for task in due if isinstance(task, kind)]

        # Downloads come first, since they make the second copy, and each is a fact that others may depend on.
        if downloads := of(RecordCopy) or (of(DownloadObject) if store_answers else []):
            self.queue, self._holds_back = deque(downloads), True
            return
        self._holds_back = self._awaits_downloads()
        self.queue = deque([] if self._holds_back else [*of(Retire), *of(Analyze)])
        self.queue += of(DeleteFromStore) if store_answers else []
        if not self.queue and not self._count_running(
            RecordCopy | DownloadObject | Analyze | Retire | StudyOutput
        ):
            # One at a time, as the study may read the feature table. While features arrive, once a poll.
            settled = not of(Features) and not self._count_running(Features)
            self.queue += [
                output for output in of(StudyOutput) if settled or output.identity not in self._ended
            ][:1]
        # Features can take hours, so they leave a slot for new recordings.
        self.queue += of(Features)[: max(0, max(1, slots - 1) - self._count_running(Features))]
        self.queue += of(AuditCopy)

    def started(self, task: Task) -> None:
        self._running[task.identity] = task, time.monotonic()

    def succeeded(self, task: Task) -> None:
        self._end(task)
        self._forget(task.identity)
        if isinstance(task, DownloadObject):
            self._retry_after(DamagedCopyError(task.name))

    def failed(self, task: Task, error: Exception) -> bool:
        """Note the failure, and say whether it is news."""
        self._end(task)
        last = self.setbacks.get(task.identity)
        is_crash = isinstance(error, JobStoppedError) or not isinstance(error, UprightError | OSError)
        attempts = (last.attempts if last else 0) + is_crash
        final = not isinstance(task, StudyOutput) and (
            isinstance(error, InputError) or attempts >= MAX_ATTEMPTS
        )
        self.setbacks[task.identity] = FailedAttempt(self._stamp(task), describe(error), attempts, final)
        if not isinstance(task, StudyOutput):
            self._pauses[task.identity].failed()
        return final or last is None or last.reason != describe(error)

    def overview(self) -> Overview:
        planned = self._plan.overview
        problems, waiting, failed = list(planned.problems), [], list(planned.failed)
        for task in self._plan.tasks:
            attempt = self.setbacks.get(task.identity)
            if isinstance(task, StudyOutput):
                problems += [f"{task.name} is out of date. {attempt.reason}"] if attempt else []
            elif attempt and attempt.final:
                failed.append(Pending(task.name, attempt.reason))
            elif attempt:
                waiting.append(Pending(task.name, f"{attempt.reason} It will be tried again.", stalled=True))
            elif not isinstance(task, AuditCopy) and self._ended.get(task.identity) != task.fingerprint:
                waiting.append(Pending(task.name, f"Waiting for its {task.step}."))
        waiting.sort(key=lambda entry: not entry.stalled)
        return replace(planned, problems=tuple(problems), waiting=tuple(waiting), failed=tuple(failed))

    def _is_due(self, task: Task) -> bool:
        if task.identity in self._running or self._ended.get(task.identity) == task.fingerprint:
            return False
        attempt = self.setbacks.get(task.identity)
        return attempt is None or (not attempt.final and self._pauses[task.identity].is_due)

    def _awaits_downloads(self) -> bool:
        recently = time.monotonic() - _WAIT_FOR_DOWNLOADS_S
        return any(
            isinstance(task, DownloadObject | RecordCopy) and since > recently
            for task, since in self._running.values()
        )

    def _count_running(self, kind: type | UnionType) -> int:
        return sum(isinstance(task, kind) for task, _ in self._running.values())

    def _stamp(self, task: Task) -> str:
        """Return the fingerprint under which a failure stands.

        An upgrade, a higher limit or a lifted withdrawal is a reason to try again.
        """
        return fingerprint_of(task.fingerprint, self._conditions)

    def _end(self, task: Task) -> None:
        self._running.pop(task.identity, None)
        self._ended[task.identity] = task.fingerprint

    def _retry_after(self, cause: Exception) -> None:
        """Make the tasks that failed with this error due at once."""
        for identity in [name for name, each in self.setbacks.items() if each.reason == describe(cause)]:
            self._forget(identity)
            self._ended.pop(identity, None)

    def _forget(self, identity: str) -> None:
        self.setbacks.pop(identity, None)
        self._pauses.pop(identity, None)
