"""Features of one Fourier transform and of one Welch spectrum."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import get_window, welch
from tsfresh.feature_extraction import feature_calculators as tsfresh

from upright.features.series import Parameters, Series, Values, shared

_SEGMENT = 256
_SEGMENTS_AT_ONCE = 256
_LEAST_SPREAD = 0.5  # tsfresh gives no skew or kurtosis for a spectrum with less variance.


@shared
def _transform(series: Series) -> np.ndarray:
    return np.fft.rfft(series.values)


def fft_coefficient(series: Series, parameters: Parameters) -> Values:
    wanted = np.full(max(each["coeff"] for each in parameters) + 1, complex(np.nan, np.nan))
    known = _transform(series)[: len(wanted)]
    wanted[: len(known)] = known
    parts = {
        "real": wanted.real,
        "imag": wanted.imag,
        "abs": abs(wanted),
        "angle": np.angle(wanted, deg=True),
    }
    return [parts[each["attr"]][each["coeff"]] for each in parameters]


def fft_aggregated(series: Series, parameters: Parameters) -> Values:
    sizes = np.abs(_transform(series))
    index, total = np.arange(len(sizes), dtype=float), sizes.sum()
    square = index * index
    centroid, second, third, fourth = (
        sizes.dot(power) / total for power in (index, square, square * index, square * square)
    )
    variance = second - centroid**2
    shape = {"centroid": centroid, "variance": variance, "skew": np.nan, "kurtosis": np.nan}
    if variance >= _LEAST_SPREAD:
        shape["skew"] = (third - 3 * centroid * variance - centroid**3) / variance**1.5
        # The textbook's last term is 3 × centroid⁴. tsfresh's is kept, so that the values agree.
        shape["kurtosis"] = (
            fourth - 4 * centroid * third + 6 * second * centroid**2 - 3 * centroid
        ) / variance**2
    return [shape[each["aggtype"]] for each in parameters]


def spkt_welch_density(series: Series, parameters: Parameters) -> Values:
    density = _density(series)
    return [density[each["coeff"]] if each["coeff"] < len(density) else np.nan for each in parameters]


def fourier_entropy(series: Series, parameters: Parameters) -> Values:
    relative = _density(series) / _density(series).max()
    return [tsfresh.binned_entropy(relative, each["bins"]) for each in parameters]


@cache
def _taper() -> np.ndarray:
    hann = get_window("hann", _SEGMENT)
    return hann * (1 / np.sqrt(sum(hann**2)))


@shared
def _density(series: Series) -> np.ndarray:
    """Welch's estimate with scipy's defaults. scipy transforms one segment at a time."""
    if series.size < _SEGMENT:
        return welch(series.values, nperseg=series.size)[1]
    segments = sliding_window_view(series.values, _SEGMENT)[:: _SEGMENT // 2]
    power = np.empty((_SEGMENT // 2 + 1, len(segments)))
    for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
        some = segments[start : start + _SEGMENTS_AT_ONCE]
        spectra = np.fft.rfft((some - some.mean(axis=1, keepdims=True)) * _taper())
        power[:, start : start + _SEGMENTS_AT_ONCE] = (spectra.real**2 + spectra.imag**2).T
    power[1:-1] *= 2  # For the negative frequencies.
    return power.mean(axis=1)
