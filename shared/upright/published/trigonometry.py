"""Trigonometry on lanes, good to a few units in the last place of a float64, and with no branches.

The series are Taylor's, taken until the next term is under 1e-17 on the reduced range.
numba's cache does not notice a change to this file. After one, delete `__pycache__`.
"""

import math

from numba import njit

from upright.published.lanes import Lanes, absolute, if_greater, nearest_whole, polynomial, with_sign_of

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(12))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(20))

# π in two parts. The first has so few bits that its whole multiples are exact.
_PI_HIGH = round(math.pi * 2**24) / 2**24
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)
_TAN_PI_8 = math.tan(math.pi / 8)
_TAN_3PI_8 = math.tan(3 * math.pi / 8)

inlined = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inlined
def sine_cosine(angle_rad: Lanes) -> tuple[Lanes, Lanes]:
    half_turns = nearest_whole(angle_rad * (1 / math.pi))
    rest = angle_rad - half_turns * _PI_HIGH - half_turns * _PI_LOW
    rest = if_greater(absolute(rest), 2.0, 0.0, rest)  # Only past 1e15, where an angle has no meaning left.
    sign = 1.0 - 4.0 * absolute(half_turns * 0.5 - nearest_whole(half_turns * 0.5))
    square = rest * rest
    return sign * rest * polynomial(square, _SINE), sign * polynomial(square, _COSINE)


@inlined
def elevation(height: Lanes, base: Lanes) -> Lanes:
    """atan2(height, base) for a base that is not negative."""
    size = absolute(height)
    # Turning back by 0°, 45° or 90° leaves at most 22.5°.
    middle, steep = base * _TAN_PI_8, base * _TAN_3PI_8
    top = if_greater(size, steep, 0.0 - base, if_greater(size, middle, size - base, size))
    bottom = if_greater(size, steep, size, if_greater(size, middle, size + base, base))
    turned = if_greater(size, steep, math.pi / 2, if_greater(size, middle, math.pi / 4, 0.0))
    ratio = top / if_greater(bottom, 0.0, bottom, 1.0)
    return with_sign_of(turned + ratio * polynomial(ratio * ratio, _ARCTANGENT), height)
