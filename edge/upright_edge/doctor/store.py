"""Whether the store will do: a station must prove what it uploads, and a worker must read it."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from upright.base.names import safe_name
from upright.base.times import MS_PER_MINUTE, now_ms, spoken_duration
from upright.errors import InputError, UprightError, describe
from upright.settings.store import StoreSettings
from upright.store import STATUS, Entry, Store, StoreRefused, store_url
from upright.store.errors import ReadDenied
from upright.store.keys import is_archive_key
from upright_edge.doctor.check_result import CheckResult, Outcome

_CLOCKS_MAY_DIFFER_MS = 2 * MS_PER_MINUTE
_PROBE = b"Written by `upright doctor`.\n"
_FIX = (
    "Check the network, and url and the keys under [store]. On a bucket with KMS, the keys also need "
    "kms:GenerateDataKey, kms:Decrypt, and s3:GetObject for the whole prefix."
)


def check_store(store: Store, machine_name: str, *, uploads: bool, downloads: bool) -> Iterator[CheckResult]:
    default = store_url(StoreSettings())
    if store.url == default:
        fix = "Set `url` under [store] to s3://bucket/prefix, or to a shared folder."
        yield CheckResult("store", "warning", f"None is set, so recordings stay here, in {default}.", fix)
        return
    if any(Path(default).glob("*.zip")):
        found = f"{default} holds archives from before the store was set."
        yield CheckResult(
            "old store", "warning", found, f"upright object upload {default}/*.zip, then remove them."
        )
    if not (store.url.startswith("s3://") or Path(store.url).exists()):
        outcome: Outcome = "warning" if Path(store.url).parent.is_dir() else "failed"
        yield CheckResult(
            "store", outcome, f"{store.url} does not exist.", "Mount its drive, or create the folder."
        )
        return
    try:
        yield from _try_using(store, f"{STATUS}{safe_name(machine_name)}.probe", uploads, downloads)
    except (UprightError, OSError) as error:
        yield CheckResult("store", "failed", describe(error), _FIX)


def _try_using(store: Store, key: str, uploads: bool, downloads: bool) -> Iterator[CheckResult]:
    probe = None
    try:
        probe = _write_probe(store, key)
    except StoreRefused:
        if uploads:  # A worker's keys need not write.
            raise
    try:
        able = ["listed", *["written"] * bool(probe)]
        if uploads and probe:
            _prove(store, probe)
        if downloads and _read_one(store, store.list()):
            able.append("read")
    finally:
        with suppress(UprightError):  # A station's keys may not remove anything.
            store.remove(key)
    yield CheckResult("store", "ok", f"{store.url} can be {' and '.join(able)}.")
    if probe and (apart_ms := abs(now_ms() - probe.modified_ms)) > _CLOCKS_MAY_DIFFER_MS:
        found = f"It is {spoken_duration(apart_ms)} away from the store's."
        yield CheckResult("clock", "failed", found, "Set whichever is wrong; `timedatectl` shows this one.")


def _write_probe(store: Store, key: str) -> Entry:
    store.replace(key, _PROBE)
    if (entry := store.stat(key)) is None:
        raise UprightError(f"{store.address(key)} was written, but is not listed.")
    return entry


def _prove(store: Store, probe: Entry) -> None:
    """Show that the store holds what was sent, as a station must: by the ETag, or else by reading it back."""
    with tempfile.NamedTemporaryFile() as sent:
        sent.write(_PROBE)
        sent.flush()
        try:
            if not store.matches(probe, Path(sent.name)):
                raise UprightError(f"{store.address(probe.key)} does not hold what was written.")
        except ReadDenied:
            with suppress(ReadDenied):  # A policy may let them read archives alone.
                if _read_one(store, [entry for entry in store.list() if is_archive_key(entry.key)]):
                    return
            raise UprightError(
                f"{store.url} takes uploads, but its ETags do not prove them, as with KMS, and these keys "
                "were not seen to read one back. Until it can prove an upload, a station keeps its own copy."
            ) from None


def _read_one(store: Store, entries: Sequence[Entry]) -> bool:
    """Begin to read an archive, or else any object, and return whether there was one."""
    if entries:
        with suppress(InputError):  # It is over the limit, so the store has begun to send it.
            store.get_bytes(max(entries, key=lambda entry: is_archive_key(entry.key)).key, max_bytes=0)
    return bool(entries)
