"""The accelerometer and gyroscope chips: their registers, scales and our settings for them."""

from collections.abc import Mapping
from dataclasses import dataclass

from upright.archive.sensor_state import ChipState, Trigger
from upright_edge.sensor.protocol import ACCELEROMETER_MODULE, GYROSCOPE_MODULE

RATE_HZ = 25


@dataclass(frozen=True)
class Chip:
    name: str
    module: int
    data_register: int
    our_config: bytes  # 25 Hz, and 8 g or 1000 deg/s.
    counts_by_range: Mapping[int, float]

    def counts_per_unit(self, config: bytes) -> float | None:
        """Counts per g or per deg/s, or None for a range that this chip does not have."""
        return self.counts_by_range.get(config[1] & (0x07 if self.module == GYROSCOPE_MODULE else 0x0F))

    @property
    def triggers(self) -> tuple[Trigger, Trigger]:
        """The two slots that log this chip.

        An entry holds four bytes, so a sample has two halves: XY, and Z.
        """
        xy = Trigger(self.module, self.data_register, 0xFF, offset=0, length=4)
        return xy, xy._replace(offset=4, length=2)


_COUNTS_PER_G = (16384.0, 8192.0, 4096.0, 2048.0)
_COUNTS_PER_DPS = dict(
    enumerate((16.4, 32.8, 65.6, 131.2, 262.4))
)  # The vendor's rounding, as in its exports.

# By the implementation number in the module's info.
ACCELEROMETERS = {
    4: Chip("BMI270", ACCELEROMETER_MODULE, 0x04, b"\xa6\x02", dict(enumerate(_COUNTS_PER_G))),
    1: Chip(
        "BMI160",
        ACCELEROMETER_MODULE,
        0x04,
        b"\x26\x08",
        dict(zip((3, 5, 8, 12), _COUNTS_PER_G, strict=True)),
    ),
}
GYROSCOPES = {
    1: Chip("BMI270", GYROSCOPE_MODULE, 0x04, b"\x26\x01", _COUNTS_PER_DPS),
    0: Chip("BMI160", GYROSCOPE_MODULE, 0x05, b"\x26\x01", _COUNTS_PER_DPS),
}
CHIPS = {ACCELEROMETER_MODULE: ACCELEROMETERS, GYROSCOPE_MODULE: GYROSCOPES}


def chip_of(state: ChipState) -> Chip | None:
    return CHIPS[state.module].get(state.implementation)


def rate_hz(config: bytes) -> float:
    return RATE_HZ * 2.0 ** ((config[0] & 0x0F) - 6)
