"""Every input format. A file is offered to each in this order, and the last takes whatever is left."""

from upright.readers.formats import archive, axivity, metaprocessor
from upright.readers.formats.base import FileFormat
from upright.readers.formats.table import files as table

FORMATS = {
    "axivity": FileFormat((".cwa",), axivity.recognise, axivity.read),
    "archive": FileFormat((".zip",), archive.recognise, archive.read, states_own_id=True),
    "metaprocessor": FileFormat((".zip",), metaprocessor.recognise, metaprocessor.read, states_own_id=True),
    "table": FileFormat(table.SUFFIXES, table.recognise, table.read),
}

SUFFIXES = tuple(dict.fromkeys(suffix for each in FORMATS.values() for suffix in each.suffixes))
