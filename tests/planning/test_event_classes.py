import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqsurvey.common import event_classes as classes


@pytest.mark.parametrize(
    ("classify", "expected"),
    [
        (
            classes.dip_magnitude_class,
            {90: None, 89.9: "80-90 %", 80: "80-90 %", 70: "70-80 %", 69.9: "40-70 %"}
            | {40: "40-70 %", 5: "5-40 %", 4.9: "under 5 %", 0: "under 5 %", math.nan: None},
        ),
        (
            classes.swell_magnitude_class,
            {110: None, 1.1 * 100: None, 110.1: "110-120 %", 120: "from 120 %", math.nan: None},
        ),
        (
            classes.dip_duration_class,
            {0: "under 0.01 s", 0.01: "0.01-0.2 s", 0.2: "0.01-0.2 s", 0.21: "0.2-0.5 s"}
            | {1: "0.5-1 s", 5: "1-5 s", 60: "5-60 s", 61: "over 60 s", math.nan: None},
        ),
        (
            classes.swell_duration_class,
            {0.009: "under 0.01 s", 0.5: "0.01-0.5 s", 5: "0.5-5 s", 60: "5-60 s", 61: "over 60 s"},
        ),
    ],
)
def test_edges_fall_as_the_standard_prints_them(classify, expected):
    assert list(classify(list(expected))) == list(expected.values())


@given(st.floats(0, 89.999), st.floats(0, 1e6))
def test_no_dip_is_dropped(residual_pct, duration_s):
    assert classes.dip_magnitude_class(residual_pct)[0] in classes.DIP_MAGNITUDES
    assert classes.dip_duration_class(duration_s)[0] in classes.DIP_DURATIONS
