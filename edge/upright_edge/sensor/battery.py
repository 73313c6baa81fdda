"""How long a charge is likely to last. Nobody has measured it on a real sensor."""

from upright.archive.sensor_state import Battery

_FULL_CHARGE_DAYS = 5.9  # The vendor's figures: 100 mAh, and 0.71 mA for both streams.
_WORTH_WAITING_DAYS = 1 / 3  # Source: ours. The last few percent are the slowest to charge.


def likely_days(battery_pct: int) -> float:
    return _FULL_CHARGE_DAYS * min(battery_pct, 100) / 100


def fuller_charge_matters(battery: Battery, wear_days: float) -> bool:
    """Return whether waiting would make a recording of `wear_days` noticeably longer.

    A board that has stopped charging will take no more. One that does not say is taken to be charging.
    """
    gain_days = min(wear_days, _FULL_CHARGE_DAYS) - likely_days(battery.percent)
    return battery.charging is not False and gain_days >= _WORTH_WAITING_DAYS
