"""What really happened to each start of a sensor."""

from dataclasses import dataclass, field

from benchmarks.clinic.sensors import TrueLog


@dataclass
class Wear:
    log: TrueLog
    sensor: int
    station: str
    started_ms: float
    drift_ppm: float
    start_error_s: float  # Of the lending station's clock.
    wearer: str | None = None  # None for a sensor that went on logging in a drawer.
    is_excluded: bool = False
    went_flat: bool = False
    has_late_samples: bool = False
    visits: int = 0  # To a station, since it came back.
    came_back: bool = False
    reading_errors_s: list[float] = field(default_factory=list)  # Of synchronised clocks, in its first boot.
    loan: str | None = None  # Its key.

    def __str__(self) -> str:
        return f"log {self.log.number} (sensor {self.sensor}, worn by {self.wearer or 'nobody'})"
