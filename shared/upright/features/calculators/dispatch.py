"""Which calculators are replaced. All others are linear and quick, and run as tsfresh wrote them."""

from collections.abc import Callable

import pandas as pd
from tsfresh.feature_extraction import feature_calculators as tsfresh

from upright.features.calculators import (
    autoregression,
    complexity,
    correlation,
    distribution,
    runs,
    spectra,
    trends,
    wavelets,
)
from upright.features.series import Parameters, Series, Values

REPLACEMENTS: dict[str, Callable[[Series, Parameters], Values]] = {
    replacement.__name__: replacement
    for replacement in (
        autoregression.ar_coefficient,
        autoregression.augmented_dickey_fuller,
        complexity.approximate_entropy,
        complexity.lempel_ziv_complexity,
        complexity.permutation_entropy,
        complexity.sample_entropy,
        correlation.agg_autocorrelation,
        correlation.autocorrelation,
        correlation.partial_autocorrelation,
        distribution.benford_correlation,
        distribution.has_duplicate,
        distribution.large_standard_deviation,
        distribution.percentage_of_reoccurring_datapoints_to_all_datapoints,
        distribution.percentage_of_reoccurring_values_to_all_values,
        distribution.quantile,
        distribution.ratio_beyond_r_sigma,
        distribution.ratio_value_number_to_time_series_length,
        distribution.sum_of_reoccurring_data_points,
        distribution.sum_of_reoccurring_values,
        distribution.symmetry_looking,
        runs.change_quantiles,
        runs.longest_strike_above_mean,
        runs.longest_strike_below_mean,
        runs.number_peaks,
        spectra.fft_aggregated,
        spectra.fft_coefficient,
        spectra.fourier_entropy,
        spectra.spkt_welch_density,
        trends.agg_linear_trend,
        trends.friedrich_coefficients,
        trends.linear_trend,
        trends.linear_trend_timewise,
        trends.max_langevin_fixed_point,
        wavelets.cwt_coefficients,
        wavelets.number_cwt_peaks,
    )
}


def calculate(name: str, series: Series, parameters: Parameters) -> Values:
    if name in REPLACEMENTS:
        return REPLACEMENTS[name](series, parameters)
    original = getattr(tsfresh, name)
    values = pd.Series(series.values, copy=False) if hasattr(original, "input") else series.values
    if original.fctype == "combiner":
        return [value for _, value in original(values, parameters)]
    return [original(values, **each) for each in parameters]
