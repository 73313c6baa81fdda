"""Made-up files in other makers' formats, from acceleration in g of shape (3, rows)."""

import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from upright.base.times import to_datetime

GT3X_COUNTS_PER_G = 256
GENEACTIV_GAINS, GENEACTIV_OFFSETS = (
    np.array([[25270], [25100], [24829]]),
    np.array([[-1846], [-474], [1167]]),
)
WEARER = ("Ada Quill", "1961-07-23")  # A name and a date of birth, which no result may hold.
_DOTNET_TICKS_OF_1970 = 621_355_968_000_000_000


def gt3x_records(kind: int, seconds: np.ndarray, payloads: np.ndarray) -> bytes:
    headers = np.zeros(len(seconds), [("mark", "u1"), ("kind", "u1"), ("second", "<u4"), ("size", "<u2")])
    headers["mark"], headers["kind"], headers["second"], headers["size"] = (
        0x1E,
        kind,
        seconds,
        payloads.shape[1],
    )
    rows = np.hstack([headers.view(np.uint8).reshape(-1, 8), payloads.astype(np.uint8)])
    return np.column_stack([rows, ~np.bitwise_xor.reduce(rows, axis=1)]).tobytes()


def gt3x_activity(acc_g: np.ndarray, start_s: int, rate_hz: int, packed: bool) -> bytes:
    """A record for each second: 12-bit y, x, z as a wGT3X-BT writes, or 16-bit x, y, z as a GT9X does."""
    counts = np.round(acc_g * GT3X_COUNTS_PER_G).clip(-2047, 2047).astype("<i2")
    seconds = start_s + np.arange(counts.shape[1] // rate_hz)
    if not packed:
        return gt3x_records(26, seconds, counts.T.copy().view(np.uint8).reshape(len(seconds), -1))
    nibbles = (counts[[1, 0, 2]].T[..., None] >> np.array([8, 4, 0], np.int16) & 15).reshape(len(seconds), -1)
    nibbles = np.pad(nibbles, ((0, 0), (0, nibbles.shape[1] % 2)))
    return gt3x_records(0, seconds, nibbles[:, ::2] << 4 | nibbles[:, 1::2])


def write_gt3x(path: Path, log: Iterable[bytes], start_s: int, rate_hz: int, limb: str = "Ankle") -> Path:
    ticks = _DOTNET_TICKS_OF_1970 + start_s * 10**7
    info = {
        "Serial Number": "MOS2E00000001",
        "Device Type": "wGT3XBT",
        "Sample Rate": rate_hz,
        "Start Date": ticks,
        "TimeZone": "-07:00:00",
        "Acceleration Scale": f"{GT3X_COUNTS_PER_G}.0",
        "Limb": limb,
        "Side": "Left",
        "Subject Name": WEARER[0],
        "DateOfBirth": WEARER[1],
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        with package.open("log.bin", "w") as member:
            member.writelines(log)
        package.writestr("info.txt", "".join(f"{key}: {value}\r\n" for key, value in info.items()))
    return path


def geneactiv_header(rate_hz: float, pages: int, place: str = "left ankle") -> bytes:
    calibration = [
        f"{axis} gain:{gain}\r\n{axis} offset:{offset}"
        for axis, gain, offset in zip("xyz", GENEACTIV_GAINS.flat, GENEACTIV_OFFSETS.flat, strict=True)
    ]
    # Other readers count on the header's 59 lines.
    sections = {
        "Device Identity": [
            "Device Unique Serial Code:100001",
            "Device Type:GENEActiv",
            *["Unassigned:"] * 3,
        ],
        "Device Capabilities": ["Unassigned:"] * 9,
        "Configuration Info": [
            f"Measurement Frequency:{rate_hz} Hz",
            *["Unassigned:"] * 2,
            "Time Zone:GMT -07:00",
        ],
        "Trial Info": ["Unassigned:"] * 10,
        "Subject Info": [
            f"Device Location Code:{place}",
            f"Subject Code:{WEARER[0]}",
            f"Date of Birth:{WEARER[1]}",
            *["Unassigned:"] * 5,
        ],
        "Calibration Data": [*calibration, "Volts:54", "Lux:997"],
        "Memory Status": [f"Number of Pages:{pages}"],
    }
    return "".join("\r\n".join([title, *lines, "", ""]) for title, lines in sections.items()).encode()


def geneactiv_pages(acc_g: np.ndarray, start_ms: float, rate_hz: float, first_number: int = 0) -> bytes:
    x, y, z = (
        np.round((acc_g * GENEACTIV_GAINS + GENEACTIV_OFFSETS) / 100).clip(-2047, 2047).astype(np.int64)
        & 0xFFF
    )
    words = (x << 36 | y << 24 | z << 12).astype(">u8")
    digits = words.view(np.uint8).reshape(-1, 8)[:, 2:].tobytes().hex().upper()
    pages = []
    for number in range(acc_g.shape[1] // 300):
        time = f"{to_datetime(start_ms + number * 300_000 / rate_hz):%Y-%m-%d %H:%M:%S:%f}"[:-3]
        pages.append(
            "Recorded Data\r\nDevice Unique Serial Code:100001\r\nSequence "
            f"Number:{first_number + number}\r\nPage "
            f"Time:{time}\r\nUnassigned:\r\nTemperature:30.1\r\nBattery voltage:4.0000\r\nDevice "
            "Status:Recording\r\nMeasurement "
            f"Frequency:{rate_hz:.1f}\r\n{digits[3600 * number : 3600 * (number + 1)]}\r\n"
        )
    return "".join(pages).encode()
