"""What a picture of the console shows: the contrast of its text, and the colours of the cables."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

Colour = tuple[int, int, int]

MIN_CONTRAST = 4.5  # WCAG 2, level AA.
MIN_DIFFERENCE = 20.0  # CIE76. About 2 can just be seen side by side; a cable is matched from memory.

_BAND_CELLS = 4
_DRAWING = range(0x2500, 0x25A0)  # Unicode's box-drawing characters and blocks.
_SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


@dataclass(frozen=True)
class Picture:
    pixels: np.ndarray  # Rows, columns, and red, green and blue.
    lines: list[str]
    cell_px: tuple[int, int]

    def colours(self, row: int, column: int) -> list[Colour]:
        """Return the colours of one character, commonest first."""
        width, height = self.cell_px
        part = self.pixels[row * height : (row + 1) * height, column * width : (column + 1) * width]
        return [colour for colour, _ in Counter(map(tuple, part.reshape(-1, 3).tolist())).most_common()]

    def contrasts(self) -> list[tuple[float, str]]:
        """Return each run of text with its contrast. Text in its background's colour has a contrast of 1."""
        found = []
        for row, line in enumerate(self.lines):
            letters = [
                (self._contrast(row, at), letter) for at, letter in enumerate(line) if _is_text(letter)
            ]
            for ratio, alike in groupby(letters, key=lambda pair: pair[0]):
                found.append((ratio, "".join(letter for _, letter in alike)))
        return found

    def band_beside(self, name: str) -> Colour | None:
        """Return the colour of the band left of a cable's name, as its dots blend from a distance."""
        width, height = self.cell_px
        for row, line in enumerate(self.lines):
            if name.lower() in line.lower():
                band = self.pixels[row * height : (row + 1) * height, : _BAND_CELLS * width]
                light = _linear(band).mean(axis=(0, 1))
                encoded = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
                return tuple(np.rint(encoded * 255).astype(int).tolist())
        return None

    def _contrast(self, row: int, column: int) -> float:
        colours = self.colours(row, column)[:2]  # A third is the cursor's.
        return contrast(colours[0], colours[-1])


def contrast(one: Colour, other: Colour) -> float:
    darker, lighter = sorted(float(_xyz(colour)[1]) for colour in (one, other))
    return (lighter + 0.05) / (darker + 0.05)


def look_alike(one: Colour, other: Colour) -> bool:
    return float(np.linalg.norm(_lab(one) - _lab(other))) < MIN_DIFFERENCE


def _is_text(letter: str) -> bool:
    return unicodedata.category(letter)[0] not in "ZC" and ord(letter) not in _DRAWING


def _linear(srgb: np.ndarray) -> np.ndarray:
    encoded = srgb / 255
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def _xyz(colour: Colour) -> np.ndarray:
    return _SRGB_TO_XYZ @ _linear(np.array(colour))


def _lab(colour: Colour) -> np.ndarray:
    of_white = _xyz(colour) / _SRGB_TO_XYZ.sum(axis=1)
    x, y, z = np.where(of_white > (6 / 29) ** 3, np.cbrt(of_white), of_white / (3 * (6 / 29) ** 2) + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])
