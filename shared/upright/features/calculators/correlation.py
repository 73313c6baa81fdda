"""Autocorrelations, from the first 41 lags alone. tsfresh works out every lag, in quadratic time."""

import numpy as np
from statsmodels.tsa.stattools import levinson_durbin
from tsfresh.feature_extraction import feature_calculators as tsfresh

from upright.features.series import ROUNDING_NOISE, Parameters, Series, Values, lagged_products, shared

_LAST_LAG = 40  # The longest in any of tsfresh's sets.
_LAST_PARTIAL_LAG = 9

# tsfresh's two limits for a variance that counts as none.
_NO_VARIANCE = 1e-8
_NO_VARIANCE_TO_AGGREGATE = 1e-10


@shared
def _autocovariances(series: Series) -> np.ndarray:
    products = lagged_products(series.centred, min(_LAST_LAG, series.size - 1))
    return products / (series.size - np.arange(len(products)))


def autocorrelation(series: Series, parameters: Parameters) -> Values:
    known = _autocovariances(series) / series.variance if series.variance > _NO_VARIANCE else np.empty(0)
    if (abs(known) < ROUNDING_NOISE).any():
        return [tsfresh.autocorrelation(series.values, **each) for each in parameters]
    return [known[each["lag"]] if each["lag"] < len(known) else np.nan for each in parameters]


def agg_autocorrelation(series: Series, parameters: Parameters) -> Values:
    if series.variance < _NO_VARIANCE_TO_AGGREGATE:
        return [0.0] * len(parameters)
    correlations = _autocovariances(series)[1:] / series.variance
    if (abs(correlations) < ROUNDING_NOISE).any():
        return [value for _, value in tsfresh.agg_autocorrelation(series.values, parameters)]
    return [getattr(np, each["f_agg"])(correlations[: each["maxlag"]]) for each in parameters]


def partial_autocorrelation(series: Series, parameters: Parameters) -> Values:
    last_lag = min(_LAST_PARTIAL_LAG, series.size // 2 - 1)
    known = levinson_durbin(_autocovariances(series), last_lag, isacov=True)[2] if last_lag > 0 else ()
    return [known[each["lag"]] if each["lag"] < len(known) else np.nan for each in parameters]
