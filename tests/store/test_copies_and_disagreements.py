"""A rounded copy yields to its original. Of any other two values, both are assessed."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqsurvey.store.ledger import read_ledger
from surveys import WEEK, healthy, make_survey, row_of, write_plain

VOLTS, NINTH = "voltage_l1_v", "voltage_h9_l1_pct"


def ingest(folder, *frames):
    survey = make_survey(folder, {}, {"mill": {}})
    for number, frame in enumerate(frames):
        path = write_plain(frame, folder / f"{number}.csv")
        assert list(survey.ingest(path, site="mill")["status"]) == ["ingested"]
    return survey


def stored(folder, table, channel=None):
    """The times and values of a table."""
    paths = folder.glob(f"store/{table}/*/*.parquet")
    rows = [row for path in paths for row in pq.ParquetFile(path).read().to_pylist()]
    return {(row["time"], row["value"]) for row in rows if channel in (None, row["channel"])}


def first_verdict(survey, clause):
    verdicts = survey.assess()
    first_week = verdicts[verdicts["week_start"] == verdicts["week_start"].min()]
    return row_of(first_week, clause, "L1").verdict


def changed(frame, channel, rows, values):
    frame = frame.copy()
    frame.iloc[rows, frame.columns.get_loc(channel)] = values
    return frame


@pytest.mark.parametrize("first", [600, WEEK - 6])
def test_an_hour_that_is_round_by_chance_does_not_pass(tmp_path, first):
    both, hour = healthy("2026-01-05 01:00", WEEK + 6).round(1), slice(first, first + 6)
    high = changed(both, VOLTS, hour, [253.4, 253.3, 253.4, 253.2, 253.4, 253.1])[:WEEK]
    survey = ingest(tmp_path, high, changed(both, VOLTS, hour, 253.0))
    assert first_verdict(survey, "voltage_extreme") == "insufficient"


def test_one_plt_that_is_round_by_chance_does_not_pass(tmp_path):
    both = healthy(n=WEEK + 6)[[VOLTS]].assign(plt_l1=np.nan)
    both = changed(both, "plt_l1", slice(11, None, 12), np.resize([0.3, 0.5, 0.7], 84))
    both = changed(both, "plt_l1", [11, 131, 251, 371], 1.3)
    high, low = (changed(both, "plt_l1", 491, plt) for plt in (1.4, 1.0))
    assert first_verdict(ingest(tmp_path, high[:WEEK], low), "flicker") == "insufficient"


@pytest.mark.parametrize("is_one_file", [True, False])
@pytest.mark.parametrize("repeated", [slice(200, 400), slice(300, 360)])
def test_2_is_no_copy_of_1_5(tmp_path, is_one_file, repeated):
    week = healthy().assign(**{NINTH: np.resize([0.5, 0.8, 1.2], WEEK)})
    high, low = (changed(week, NINTH, slice(300, 360), value) for value in (2.0, 1.5))
    files = [pd.concat([high[repeated], low])] if is_one_file else [high[repeated], low]
    assert first_verdict(ingest(tmp_path, *files), "h9") == "insufficient"


def test_a_file_of_three_decimals_is_no_copy_where_it_overlaps(tmp_path):
    week, shared = healthy(), slice(500, 503)
    low = changed(week, VOLTS, shared, 195.0)[:503]
    high = changed(week, VOLTS, shared, [195.5, 195.4, 195.5])[500:]
    ingest(tmp_path, low, high)
    assert {value for _, value in stored(tmp_path, "alternatives", VOLTS)} == {195.0}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "rounded",
    [lambda x: round(x, 1), lambda x: float(f"{x:.3g}"), lambda x: float(f"{x:.4g}")],
    ids=["1 decimal", "3 digits", "4 digits"],
)
def test_a_copy_yields_in_a_week_that_holds_only_two_of_its_values(tmp_path, rounded, order):
    whole = changed(healthy("2026-01-04 23:40", WEEK + 6), VOLTS, 0, 253.04)
    whole["current_l1_a"] = np.random.default_rng(0).uniform(5, 15, len(whole)).round(5)
    survey = ingest(tmp_path, *[whole[:WEEK], whole.map(rounded)][::order])
    assert not stored(tmp_path, "alternatives")
    assert first_verdict(survey, "voltage_extreme") == "fail"


@pytest.mark.parametrize(
    "pieces",
    [
        lambda week: [week[:200].round(1), week, week[:200].round(1)],
        lambda week: [week, week[:100], week[100:200].round(1)],
        lambda week: [week[:200].round(2), week, week[:200].round(1)],
    ],
    ids=["on both sides", "beside exact repeats", "two roundings"],
)
def test_rounded_rows_yield_within_a_file(tmp_path, pieces):
    week = healthy()
    ingest(tmp_path, pd.concat(pieces(week)))
    assert stored(tmp_path, "measurements", VOLTS) == set(week[VOLTS].items())
    assert not stored(tmp_path, "alternatives")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    decimals=st.integers(1, 3),
    first=st.integers(0, 28),
    count=st.integers(1, 12),
    margin=st.integers(0, 12),
    is_one_file=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_both_values_of_a_disagreement_are_kept(
    tmp_path_factory, seed, decimals, first, count, margin, is_one_file, order
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("two")
    times = pd.date_range("2026-01-04 21:00", periods=40, freq="10min", tz="UTC")
    one = pd.DataFrame({NINTH: rng.uniform(0.5, 3, 40).round(decimals)}, times)
    rows = slice(first, first + count)
    other = changed(one, NINTH, rows, one[NINTH][rows].round(rng.integers(decimals)))
    both = [one, other[max(first - margin, 0) : first + count + margin]][::order]
    ingest(folder, *([pd.concat(both)] if is_one_file else both))

    ledger = read_ledger(folder / "store", "mill")
    is_reported = any(partition["disagreements"] for partition in ledger["partitions"]) or any(
        "differing values" in note for entry in ledger["files"] for note in entry["notes"]
    )
    kept = stored(folder, "measurements", NINTH) | stored(folder, "alternatives", NINTH)
    written = pd.concat(both) if is_reported else one
    assert kept == set(written[NINTH].items())
