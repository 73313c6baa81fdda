"""Xsens MVNX, read as a stream: a frame's text is dropped as soon as its numbers are kept."""

from array import array
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import iterparse

from upright.acom.inputs.assemble import COMPONENTS, assemble
from upright.acom.motion import AXES, SEGMENTS, Motion, segment_named
from upright.errors import InputError

_QUANTITIES = {
    "acceleration": "acc",
    "angularVelocity": "gyr",
    "angularAcceleration": "angacc",
    "velocity": "vel",
    "orientation": "quat",
}
_CENTRE_OF_MASS = "centerOfMass"  # Its position; in newer files, then its velocity and acceleration.


class _Contents:
    def __init__(self) -> None:
        self.rate_hz = 0.0
        self.segments: list[str | None] = []
        self.sensors: set[str | None] = set()
        self.frames: list[int] = []
        self.numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._widths: dict[str, int] | None = None

    def add_frame(self, frame: Element) -> None:
        if frame.get("type", "normal") != "normal":  # A calibration pose.
            return
        self.frames.append(int(frame.get("index", len(self.frames))))
        widths = {}
        for child in frame:
            if (tag := _tag(child)) in _QUANTITIES or tag == _CENTRE_OF_MASS:
                words = (child.text or "").split()
                self.numbers[tag].extend(map(float, words))
                widths[tag] = len(words)
        self._widths = self._widths or widths
        if widths != self._widths:
            raise ValueError(f"frame {self.frames[-1]} holds other values than the first")


def read_mvnx(path: Path) -> Motion:
    try:
        contents = _parse(path)
        channels = _channels(contents)
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not whole MVNX ({error}). Export it again from MVN.") from error
    unworn = set(SEGMENTS) - contents.sensors if contents.sensors else set()
    return assemble(path, np.array(contents.frames) / contents.rate_hz, channels, unworn)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _parse(path: Path) -> _Contents:
    contents = _Contents()
    frames = None
    with path.open("rb") as file:
        for event, element in iterparse(file, ("start", "end")):
            match event, _tag(element):
                case "start", "subject":
                    contents.rate_hz = float(element.attrib["frameRate"])
                case "end", "segments":  # Finger tracking lists its own elsewhere.
                    contents.segments = [segment_named(each.get("label", "")) for each in element]
                case "start", "sensor":
                    contents.sensors.add(segment_named(element.get("label", "")))
                case "start", "frames":
                    frames = element
                case "end", "frame" if frames is not None:
                    contents.add_frame(element)
                    frames.clear()
    if not contents.frames or not contents.rate_hz > 0:
        raise ValueError("it has no frames or no frame rate")
    return contents


def _channels(contents: _Contents) -> dict[str, np.ndarray]:
    channels: dict[str, np.ndarray] = {}
    for tag, numbers in contents.numbers.items():
        columns = np.frombuffer(numbers).reshape(len(contents.frames), -1).T
        if tag == _CENTRE_OF_MASS:
            names = [f"com_{quantity}_{axis}" for quantity in ("pos", "vel", "acc") for axis in AXES]
        else:
            quantity = _QUANTITIES[tag]
            names = [
                f"{segment}_{quantity}_{part}"
                for segment in contents.segments
                for part in COMPONENTS[quantity]
            ]
            if len(columns) < len(names):  # Props and fingers may follow the body's segments.
                raise ValueError(f"{tag} has too few values for its segments")
        channels.update(zip(names, columns, strict=False))
    return channels
