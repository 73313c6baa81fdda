"""The feature tables' file names, and the header that gives their format version."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from upright.base.documents import Document, decode_document, encode_document
from upright.errors import InputError
from upright.version import __version__

FEATURES_PARQUET = "features.parquet"
FEATURES_CSV = "features.csv"
WINDOWS_PARQUET = "windows.parquet"
DAILY_FEATURE_TABLES = (FEATURES_PARQUET, FEATURES_CSV)

_METADATA_KEY = b"upright"


class Provenance(Document, frozen=True, kw_only=True):
    """How a feature table was made. It is stored in the Parquet file's metadata."""

    format: str = "table of features"
    format_version: int = 1
    software_version: str = __version__
    window_s: float | None = None
    time_zones: Mapping[str, str] = {}  # By recording. Only in the daily table.
    notes: tuple[str, ...] = ()

    def as_metadata(self) -> dict[bytes, bytes]:
        return {_METADATA_KEY: encode_document(self)}


def provenance_of(schema: pa.Schema, name: str) -> Provenance | None:
    """Return a table's provenance, or None if Upright did not write it. A newer version is refused."""
    content = (schema.metadata or {}).get(_METADATA_KEY)
    return None if content is None else decode_document(content, Provenance, name)


def read_provenance(path: Path) -> Provenance:
    try:
        provenance = provenance_of(parquet.read_schema(path), str(path))
    except pa.ArrowInvalid as error:
        raise InputError(f"{path} is damaged: {error}. Remove its folder, and compute it again.") from error
    if provenance is None:
        raise InputError(f"{path} is not a readable table of features. Restore or remove it.")
    return provenance
