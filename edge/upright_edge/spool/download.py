"""One sensor's download, as a folder. The folder is the only state, so any process may pick it up."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec

from upright.archive.metadata import Metadata
from upright.archive.sensor_state import Arming
from upright.base.durable import sync_folder
from upright_edge.sensor.locks import lock_or_refuse
from upright_edge.spool.archiving import Archived, arming_of, log_of, survey_only, write_part
from upright_edge.spool.pages import PageWriter, read_tail
from upright_edge.spool.state import DownloadState, Part, load, save

STATE_FILE = "download.json"
REMOVED_SUFFIX = ".removed"


class Download:
    """One sensor's raw log in the spool.

    Its archives are numbered parts: just one, unless a partial one was made while the sensor was away.
    """

    def __init__(self, folder: Path, state: DownloadState | None = None) -> None:
        self.folder = folder
        self.key = folder.name
        self._state_file = folder / STATE_FILE
        self._pages = folder / "pages.bin"
        self._state = state or load(self._state_file, DownloadState)

    @property
    def state(self) -> DownloadState:
        """The download's state as on disk or, after its removal, as it last was."""
        with suppress(FileNotFoundError):
            self._state = load(self._state_file, DownloadState)
        return self._state

    @property
    def mac(self) -> str:
        return self._state.statuses[0].mac

    @property
    def started_ms(self) -> float:
        return self._state.statuses[0].clock.epoch_ms

    @property
    def last_seen_ms(self) -> float:
        seen_ms = self.state.statuses[-1].clock.epoch_ms
        with suppress(FileNotFoundError):
            seen_ms = max(seen_ms, self._pages.stat().st_mtime * 1000)
        return seen_ms

    @property
    def complete(self) -> bool:
        return self.state.complete

    @property
    def entries(self) -> int:
        with suppress(FileNotFoundError):
            if tail := read_tail(self._pages):
                return tail[-1].entries
        return 0

    @property
    def arming(self) -> Arming | None:
        """The record that was offered, but only if the log is that recording."""
        try:
            return arming_of(self.state, self._pages)
        except FileNotFoundError:  # No page has come yet.
            return self._state.arming

    @property
    def part(self) -> int:
        """The number of the part that `archive` writes."""
        return len(self._stored_parts())

    @property
    def sealed(self) -> bool:
        return self._part_file(self.part).exists()

    @property
    def continues(self) -> str | None:
        stored = self._stored_parts()
        return stored[-1].stored_as if stored else None

    @property
    def waiting(self) -> bool:
        """Whether there is something to archive."""
        stored = self._stored_parts()
        return self.sealed or self.entries > (stored[-1].entries if stored else 0)

    def archive(self, metadata: Metadata, path: Path, *, metaprocessor_csv: bool = False) -> Archived:
        """Write what has not been released. It removes nothing, and can be repeated, under any id."""
        with lock_or_refuse(self.folder / "archive.lock", self._busy()):
            part = self._seal()
            given = msgspec.structs.replace(metadata, continues=metadata.continues or self.continues)
            return write_part(
                part, log_of(part, self._pages, self._archived_until()), given, path, metaprocessor_csv
            )

    def adopt(self, arming: Arming) -> bool:
        """Take a record that came to light late, if the log is that recording and none of it was released."""
        with lock_or_refuse(self.folder / "archive.lock", self._busy()):
            offered = msgspec.structs.replace(self.state, arming=arming)
            if self.part or not self.entries or arming_of(offered, self._pages) is None:
                return False
            if self.state.arming != arming:
                with self.writing():
                    self.update(arming=arming, arming_came_late=True)
            if self.sealed:
                part = load(self._part_file(0), Part)
                state = msgspec.structs.replace(part.state, arming=arming, arming_came_late=True)
                save(self._part_file(0), msgspec.structs.replace(part, state=state))
            return True

    def release(self, recording_id: str) -> None:
        """Note that the sealed part is safe elsewhere. Once all is, the download is removed."""
        if self.sealed:
            path = self._part_file(self.part)
            part = load(path, Part)
            last_samples = self._archived_until()
            if not part.state.complete:
                last_samples |= survey_only(log_of(part, self._pages, last_samples)).last_samples()
            with suppress(FileNotFoundError):  # Once it is in place, another thread may remove the folder.
                save(path, msgspec.structs.replace(part, stored_as=recording_id, last_samples=last_samples))
        self.remove_if_done()

    def remove_if_done(self) -> bool:
        if not self.complete or self.waiting:
            return False
        # Renamed first, so that a crash never leaves half a download that looks like a whole one.
        removed = self.folder.with_name(self.key + REMOVED_SUFFIX)
        try:
            self.folder.rename(removed)
        except FileNotFoundError:
            return True
        sync_folder(removed.parent)
        shutil.rmtree(removed, ignore_errors=True)
        return True

    def update(self, **changes: object) -> None:
        changed = msgspec.structs.replace(self.state, **changes)
        save(self._state_file, changed)
        self._state = changed

    @contextmanager
    def writing(self) -> Iterator[PageWriter]:
        with (
            lock_or_refuse(self.folder / "pages.lock", self._busy()),
            closing(PageWriter(self._pages)) as writer,
        ):
            yield writer

    def _seal(self) -> Part:
        path = self._part_file(self.part)
        if not path.exists():
            with self.writing() as writer:
                save(path, Part(state=self.state, stop=writer.size, entries=writer.entries))
        return load(path, Part)

    def _archived_until(self) -> dict[str, tuple[int, int]]:
        stored = self._stored_parts()
        return dict(stored[-1].last_samples) if stored else {}

    def _stored_parts(self) -> list[Part]:
        parts: list[Part] = []
        with suppress(FileNotFoundError):  # The next is not sealed yet, or another thread removed them all.
            while (part := load(self._part_file(len(parts)), Part)).stored_as:
                parts.append(part)
        return parts

    def _part_file(self, number: int) -> Path:
        return self.folder / f"part-{number}.json"

    def _busy(self) -> str:
        return f"The download of sensor {self.mac} is in use by another program. Let it finish."
