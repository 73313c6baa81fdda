"""Opening a zip safely, and checking an archive against its manifest."""

import hashlib
import lzma
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

import msgspec

from upright.archive.metadata import FORMAT, FORMAT_VERSION, MANIFEST_SUFFIX, METADATA_SUFFIX, Metadata
from upright.archive.rereading import BLOCK_BYTES, Reread
from upright.base.names import is_safe_name
from upright.errors import InputError

# Three months come to about 2 GB as Parquet, and to 14 GB as MetaProcessor's CSVs.
MAX_ZIP_BYTES = 8 * 2**30
MAX_UNPACKED_BYTES = 24 * 2**30
MAX_MEMBERS = 1000
MAX_EXPANSION = 100  # Sensor data packs at most about 15 to 1.
MAX_TEXT_MEMBER_BYTES = 16 * 2**20

_MOST_BYTES_IN_MEMORY = 80_000_000  # A week of one sensor.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, UnicodeDecodeError)
_MANIFEST_LINE = re.compile(r"([0-9a-fA-F]{64}) [ *](.+)")
_FETCH_AGAIN = "Fetch it again from the station or the store."


class _Version(msgspec.Struct):
    format: object = None
    format_version: object = None


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open any zip within the limits. Damage that shows while it is read is an `InputError` too."""
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty. {_FETCH_AGAIN}")
    if size > MAX_ZIP_BYTES:
        raise InputError(f"{path} is over the size limit of {MAX_ZIP_BYTES >> 30} GiB. Split the recording.")
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(path, archive.infolist(), size)
            yield archive
    except _DAMAGE as error:
        cause = str(error) or "it ends too soon"
        raise InputError(f"{path} is cut short or damaged ({cause}). {_FETCH_AGAIN}") from error


def is_upright_archive(path: Path) -> bool:
    """Whether a zip is meant to be one of ours. It may still fail `verify_archive`."""
    with open_zip(path) as archive:
        if _members_ending(archive, MANIFEST_SUFFIX):
            return True
        candidates = _members_ending(archive, METADATA_SUFFIX)
        return any(FORMAT.encode() in _read_text_member(path, archive, name) for name in candidates)


def read_metadata(path: Path) -> Metadata:
    """The metadata alone, with no check of the checksums."""
    with open_zip(path) as archive:
        return _metadata(path, archive)


def verify_archive(path: Path) -> Metadata:
    """Check every member against the manifest."""
    with open_verified(path, ()) as (metadata, _):
        return metadata


@contextmanager
def open_verified(path: Path, endings: Sequence[str]) -> Iterator[tuple[Metadata, list[bytes | Reread]]]:
    """Check every member against the manifest, and give the one with each ending: its bytes, or a file."""
    with open_zip(path) as archive, ExitStack() as stack:
        metadata, manifest = _metadata(path, archive), _manifest(path, archive)
        members: dict[str, bytes | Reread] = {}
        for name in (_only_member(path, archive, ending) for ending in endings):
            member, size = stack.enter_context(archive.open(name)), archive.getinfo(name).file_size
            members[name] = member.read(size) if size <= _MOST_BYTES_IN_MEMORY else Reread(member, path)
        for name, expected in manifest.items():
            if _sha256(archive, name, members.get(name)) != expected:
                raise InputError(f"{path}: {name} does not match its SHA-256 checksum. {_FETCH_AGAIN}")
        yield metadata, list(members.values())


def _check_members(path: Path, members: list[zipfile.ZipInfo], zip_bytes: int) -> None:
    refused = "It was left unopened; find out where it came from."
    unpacked_bytes = sum(member.file_size for member in members)
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path} holds {len(members)} files, over the limit of {MAX_MEMBERS}. {refused}")
    if unpacked_bytes > min(MAX_UNPACKED_BYTES, max(MAX_TEXT_MEMBER_BYTES, MAX_EXPANSION * zip_bytes)):
        raise InputError(
            f"{path} would unpack to {unpacked_bytes / 1e6:,.0f} MB, past the size limit: "
            f"it looks like a zip bomb. {refused}"
        )
    if len({member.filename for member in members}) < len(members):
        raise InputError(f"{path} holds two files of one name. {refused}")
    for member in members:
        name = PurePosixPath(member.filename.replace("\\", "/"))
        is_link = stat.S_ISLNK(member.external_attr >> 16)
        if is_link or name.is_absolute() or ".." in name.parts or re.match("[A-Za-z]:", member.filename):
            raise InputError(f"{path} holds a path that escapes the archive: {member.filename!r}. {refused}")
        if member.flag_bits & 1:
            raise InputError(f"{path} is locked with a password. Pack it again without one.")
        if not 0 <= member.header_offset < zip_bytes:
            raise zipfile.BadZipFile("its index points outside it")


def _file_names(archive: zipfile.ZipFile) -> list[str]:
    """Its files, less what macOS adds to a folder that it packs."""
    names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store"))]
    return [name for name in names if not name.startswith("__MACOSX/")]


def _members_ending(archive: zipfile.ZipFile, ending: str) -> list[str]:
    return [name for name in _file_names(archive) if name.endswith(ending)]


def _only_member(path: Path, archive: zipfile.ZipFile, ending: str) -> str:
    names = _members_ending(archive, ending)
    if len(names) != 1:
        raise InputError(f"{path} should hold one *{ending} but holds {len(names)}. {_FETCH_AGAIN}")
    return names[0]


def _read_text_member(path: Path, archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > MAX_TEXT_MEMBER_BYTES:
        raise InputError(f"{path}: {name} is far past the size limit for such a file. {_FETCH_AGAIN}")
    return archive.read(name)


def _metadata(path: Path, archive: zipfile.ZipFile) -> Metadata:
    text = _read_text_member(path, archive, _only_member(path, archive, METADATA_SUFFIX))
    try:
        stated = msgspec.json.decode(text, type=_Version)
        if stated.format != FORMAT or not isinstance(stated.format_version, int):
            raise InputError(f"{path}: its metadata does not state Upright's format. {_FETCH_AGAIN}")
        if stated.format_version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {stated.format_version}, newer than the {FORMAT_VERSION} "
                "that this Upright reads. Upgrade Upright."
            )
        metadata = msgspec.json.decode(text, type=Metadata)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: its metadata is damaged ({error}). {_FETCH_AGAIN}") from error
    if not is_safe_name(metadata.recording_id):
        raise InputError(f"{path}: its recording id is not a safe file name. Find out where it came from.")
    return metadata


def _manifest(path: Path, archive: zipfile.ZipFile) -> dict[str, str]:
    """The SHA-256 that each member should have. The manifest must list them all, and no others."""
    manifest_name = _only_member(path, archive, MANIFEST_SUFFIX)
    folder = manifest_name[: manifest_name.rfind("/") + 1]
    lines = _read_text_member(path, archive, manifest_name).decode().splitlines()
    listed = {folder + entry[2]: entry[1].lower() for entry in map(_MANIFEST_LINE.fullmatch, lines) if entry}
    present = set(_file_names(archive)) - {manifest_name}
    if missing := listed.keys() - present:
        raise InputError(f"{path} lacks {min(missing)}, which its checksums list. {_FETCH_AGAIN}")
    if unlisted := present - listed.keys():
        raise InputError(f"{path} has no checksum for {min(unlisted)}. {_FETCH_AGAIN}")
    return listed


def _sha256(archive: zipfile.ZipFile, name: str, kept: bytes | Reread | None) -> str:
    if isinstance(kept, bytes):
        return hashlib.sha256(kept).hexdigest()
    digest = hashlib.sha256()
    with archive.open(name) as member:
        while block := member.read(BLOCK_BYTES):
            digest.update(block)
            if kept is not None:
                kept.note(block)
    return digest.hexdigest()
