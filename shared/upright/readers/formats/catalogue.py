"""Every input format. A file is offered to each in this order, and the last takes whatever is left."""

from upright.readers.formats import (
    archive,
    axivity,
    edf,
    geneactiv,
    gt3x,
    metaprocessor,
    movesense,
    sensor_logger,
    unread,
)
from upright.readers.formats.base import FileFormat
from upright.readers.formats.table import files as table

FORMATS = {
    "axivity": FileFormat((".cwa",), axivity.recognise, axivity.read),
    "actigraph": FileFormat((".gt3x",), gt3x.recognise, gt3x.read),
    "geneactiv": FileFormat((".bin",), geneactiv.recognise, geneactiv.read),
    "edf": FileFormat((".edf",), edf.recognise, edf.read),
    "movesense": FileFormat((".json",), movesense.recognise, movesense.read),
    "sensor-logger": FileFormat((".csv", ".zip"), sensor_logger.recognise, sensor_logger.read),
    "archive": FileFormat((".zip",), archive.recognise, archive.read, states_own_id=True),
    "metaprocessor": FileFormat((".zip",), metaprocessor.recognise, metaprocessor.read, states_own_id=True),
    "table": FileFormat(table.SUFFIXES, table.recognise, table.read),
}

SUFFIXES = (
    tuple(dict.fromkeys(suffix for each in FORMATS.values() for suffix in each.suffixes)) + unread.SUFFIXES
)
