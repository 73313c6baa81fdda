"""Writing an archive: streamed, durable, checked, and the same bytes for the same samples."""

import hashlib
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import msgspec

from upright.archive.columns import RawBlock, write_columns
from upright.archive.container import verify_archive
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, MANIFEST_SUFFIX, METADATA_SUFFIX, Metadata
from upright.archive.metaprocessor import csv_blocks, metadata_fields
from upright.base.durable import durable_file, make_folder

__all__ = ["RawBlock", "write_archive"]


def write_archive(
    path: Path,
    metadata: Metadata,
    accelerometer: Iterable[RawBlock],
    gyroscope: Iterable[RawBlock],
    *,
    extras: Mapping[str, Path] | None = None,
    metaprocessor_csv: bool = False,
) -> None:
    """Write `path`, which appears only once it has passed `verify_archive`.

    `extras` maps a name such as "Leftovers.bin" to the file that becomes the member `<id>-Leftovers.bin`.
    """
    make_folder(path.parent)
    with ExitStack() as stack:
        streams: dict[str, IO[bytes]] = {}
        for sensor, blocks in ((ACCELEROMETER, accelerometer), (GYROSCOPE, gyroscope)):
            # Beside the archive, since /tmp may be held in memory.
            streams[sensor] = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
            if write_columns(streams[sensor], blocks) and metadata.setting_of(sensor) is None:
                raise ValueError(f"the {sensor} stream has samples but no scale")

        fields = msgspec.to_builtins(metadata)
        members = {f"-{sensor}.parquet": _blocks(file) for sensor, file in streams.items()}
        if metaprocessor_csv:
            fields |= metadata_fields(metadata, streams)
            members |= {
                f"-{sensor}.csv": csv_blocks(metadata, sensor, file) for sensor, file in streams.items()
            }
        for name, source in (extras or {}).items():
            members[f"-{name}"] = _blocks(stack.enter_context(source.open("rb")))
        text = msgspec.json.format(msgspec.json.encode(fields, order="deterministic")) + b"\n"

        with durable_file(path) as draft:
            _write_zip(draft, metadata.recording_id, {METADATA_SUFFIX: [text], **members})
            draft.flush()
            verify_archive(Path(draft.name))


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield from iter(partial(file.read, 2**20), b"")


def _write_zip(file: IO[bytes], recording_id: str, members: Mapping[str, Iterable[bytes]]) -> None:
    manifest = ""
    with zipfile.ZipFile(file, "w") as archive:
        for suffix, blocks in members.items():
            digest = hashlib.sha256()
            with archive.open(_member(recording_id + suffix), "w", force_zip64=True) as member:
                for block in blocks:
                    digest.update(block)
                    member.write(block)
            manifest += f"{digest.hexdigest()}  {recording_id}{suffix}\n"
        archive.writestr(_member(recording_id + MANIFEST_SUFFIX), manifest)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # Its date stays at 1980, so that a rebuild gives the same bytes.
    member.external_attr = 0o100644 << 16
    member.compress_type = zipfile.ZIP_DEFLATED if name.endswith(".csv") else zipfile.ZIP_STORED
    return member
