import pytest

from upright.errors import UsageError
from upright.features.catalogue import feature_names
from upright.features.channels import daily_names
from upright.features.selection import choose


def columns(*arguments, **options):
    requests = choose(*arguments, **options).requests
    return [f"{channel}__{name}" for channel, request in requests.items() for name in daily_names(request)]


def test_the_default_is_the_minimal_set_of_six_channels():
    assert len(columns()) == 60
    assert choose().notes == ()


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        ("mean, median", ["median", "mean"]),
        (["c3"], ["c3__lag_1", "c3__lag_2", "c3__lag_3"]),
        ('fft_coefficient__attr_"abs"__coeff_3', ['fft_coefficient__attr_"abs"__coeff_3']),
        ("fft_coefficient__attr_abs__coeff_3", ['fft_coefficient__attr_"abs"__coeff_3']),
        ("longest_*", ["longest_strike_below_mean", "longest_strike_above_mean"]),
        (
            "cwt_coefficients__coeff_1__w_2__widths_(2, 5, 10, 20),mean,mean",
            ["mean", "cwt_coefficients__coeff_1__w_2__widths_(2, 5, 10, 20)"],
        ),
    ],
)
def test_features_by_name(features, expected):
    assert columns(channels="gz", features=features) == [f"gz__{name}" for name in expected]


def test_a_columns_name_chooses_its_channel():
    assert columns(features="gz__skewness,ax__mean") == ["ax__mean", "gz__skewness"]


def test_quadratic_calculators_run_only_on_windows_and_a_note_says_so():
    selection = choose("comprehensive", channels="ax")
    request = selection.requests["ax"]
    assert selection.window_s == 60
    assert {each.name for each in request.windowed} == {"sample_entropy", "approximate_entropy"}
    assert feature_names(request.whole_day) == daily_names(choose("efficient").requests["ax"])
    assert "only on windows, here of 60 s: sample_entropy and approximate_entropy" in selection.notes[0]
    assert "linear_trend_timewise" in selection.notes[1]


@pytest.mark.parametrize(
    ("window", "seconds"),
    [("60s", 60), ("90", 90), ("2.5 min", 150), ("5m", 300), ("1H", 3600), ("10 secs", 10)],
)
def test_window_lengths(window, seconds):
    assert choose(window=window).window_s == seconds


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_set": "all"}, "not a set of features"),
        ({"channels": "ax,mx"}, "'mx' is not a channel"),
        ({"features": "skewnes"}, "Did you mean skewness"),
        ({"feature_set": "minimal", "features": "skewness"}, "minimal set has no feature 'skewness'"),
        ({"channels": "ax", "features": "gz__mean"}, "not among the chosen channels"),
        *(
            ({"window": text}, "cannot be used as a window")
            for text in ("", "0s", "-5s", "60ms", "7h", "soon")
        ),
    ],
)
def test_a_wrong_choice_is_explained(options, message):
    with pytest.raises(UsageError, match=message):
        choose(**options)
