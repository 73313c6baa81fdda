"""Formats that are known but not read, each with the export to make instead."""

import re
from pathlib import Path

from upright.errors import InputError

_AS_CSV = "Export its samples as CSV, with epoch_ms, ax, ay, az, gx, gy, gz."
_THIGH = (
    "activPAL is worn on the thigh, where sitting looks like lying. If this one was on a lower leg, export "
    "its raw acceleration in g as CSV, under the names time, ax, ay, az."
)
_EVENTS = f"activPAL's list of events, not raw samples. {_THIGH}"
_MVNX = (
    "an Xsens MVNX file. Its accelerations have gravity removed, so it cannot stand in for an ankle sensor "
    "on the leg. Use it with `upright acom`."
)
_BY_CONTENT = {
    rb"<mvnx": _MVNX,
    rb"DataCount \(samples\)|Event Type.*Duration \(s\)": _EVENTS,
    rb"\A\W*Device Type\W+GENEActiv": "a GENEActiv export to CSV. Give the .bin file that it was made from.",
    rb"\A\xffBIOSEMI": "a BDF file. Export it as EDF.",
    rb"\A\xd0\xcf\x11\xe0": "an old or a locked Excel file. Save it as .xlsx or CSV.",
}
_BY_SUFFIX = {
    ".agd": "ActiLife's counts for each epoch, not raw samples. Give the .gt3x file.",
    ".agdc": "an ActiGraph CentrePoint file. Export its raw samples as CSV.",
    ".datx": f"an activPAL file. {_THIGH}",
    ".pal": _EVENTS,
    ".mtb": "an Xsens MT log. Export it as text from MT Manager, with acceleration and rate of turn.",
    ".mvn": "an Xsens MVN session. Export it as MVNX, for `upright acom`.",
    ".mvnx": _MVNX,
    ".omx": f"an Open Movement OMX file. {_AS_CSV}",
    ".sbem": "a Movesense log in its binary form. Convert it to JSON with Movesense's tools.",
    ".fit": f"a Garmin FIT file. {_AS_CSV}",
    ".h5": f"an HDF5 file. {_AS_CSV}",
    ".mat": f"a MATLAB file. {_AS_CSV}",
}

SUFFIXES = (*_BY_SUFFIX, ".bdf", ".xls")


def refuse_known(path: Path, start: bytes) -> None:
    for sign, what in _BY_CONTENT.items():
        if re.search(sign, start):
            raise InputError(f"{path} is {what}")
    if what := _BY_SUFFIX.get(path.suffix.lower(), ""):
        raise InputError(f"{path} is {what}")
