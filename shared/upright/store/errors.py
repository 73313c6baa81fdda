"""The store's failures: those that pass, and those that need a person."""

from upright.errors import PassingError, UprightError


class StoreUnavailable(PassingError):
    """An outage, throttling or an unmounted folder."""

    code = "store-unavailable"


class ClockSkewed(StoreUnavailable):
    """The store refuses this machine's time. It passes once the clock is set."""

    code = "clock-skewed"


class StoreRefused(UprightError):
    """Wrong keys, no permission, no such bucket or a full disk. Keep the data and tell a person."""

    code = "store-refused"


class KeyTaken(StoreRefused):
    """Other bytes are stored under this key. They stay."""

    code = "key-taken"


class ReadDenied(StoreRefused):
    """These keys may not read the object, as a station's may not read archives."""

    code = "read-denied"


class NoSuchObject(UprightError):
    code = "no-such-object"
