"""What can go wrong with a sensor. The messages are for clinic staff."""

from upright.errors import PassingError, UprightError


class PortBusy(PassingError):
    """Another process has the sensor, or its download."""

    code = "sensor_busy"


class LinkLost(PassingError):
    """The sensor was unplugged or fell silent. Nothing is lost."""

    code = "sensor_link_lost"


class NotASensor(UprightError):
    code = "not_a_sensor"


class Interrupted(UprightError):
    """The caller's stop flag was set."""

    code = "stopped"


class ArmingFailed(UprightError):
    code = "arming_failed"


class DownloadStuck(UprightError):
    """The sensor answers, but its log cannot be read. What it has not sent is still on it."""

    code = "download_stuck"


class Refusal(UprightError):
    """The sensor must not be started or erased as it is."""

    code = "refused"


class HoldsData(Refusal):
    code = "holds_data"


class UnsupportedSensor(Refusal):
    code = "unsupported_sensor"


class LowBattery(Refusal):
    code = "low_battery"


class UntrustedClock(Refusal):
    code = "untrusted_clock"
