import numpy as np
import pandas as pd
import pytest

from pqsurvey.analysis.summary import TABLES, duration_points
from surveys import healthy, make_survey, write_events


@pytest.fixture(scope="module")
def shown(table, grid):
    return lambda name, *options: table("-C", grid, "summary", "--show", name, *options)


@pytest.fixture(scope="module")
def levels(shown):
    return shown("levels").set_index(["voltage_level", "clause"])


def test_sites_and_weeks_by_group(shown):
    assert shown("groups").drop(columns="standard").to_numpy().tolist() == [
        ["rural", 4, 3, 2, 3, 2],
        ["industry", 2, 2, 2, 4, 2],
        ["(none)", 1, 1, 0, 1, 0],
    ]


def test_ranges_keep_voltage_levels_apart_and_leave_out_unfit_weeks(levels):
    low, medium = levels.loc["LV", "thd"], levels.loc["MV", "thd"]
    assert list(low[["limit", "value_min", "value_max", "maximum_max"]]) == [8, 1, 16, 16.8]
    assert list(low[["n_sites", "n_sites_over", "n_weeks", "n_weeks_left_out"]]) == [5, 2, 6, 1]
    assert low["worst_site"] == "no flicker"
    assert list(medium[["value_min", "value_max", "n_sites"]]) == [0.5, 1, 1]
    assert list(levels.xs("voltage", level="clause")["percentile"]) == [95, 99]


def test_dc_and_zero_sequence_are_set_against_the_suggested_limits(levels):
    columns = ["limit", "value_min", "value_max", "n_sites", "n_sites_over", "note"]
    assert list(levels.loc["LV", "zero_unbalance"][columns]) == [4, 1, 4.5, 2, 1, "suggested limit"]
    negative_dc = levels.loc["LV", "dc"]
    assert list(negative_dc[["limit", "maximum_max", "n_sites_over"]]) == [2, 2.625, 1]
    assert 2.5 <= negative_dc["value_max"] <= 2.625


def test_a_standard_with_its_own_dc_limit_replaces_the_suggested(table, with_settings):
    folder = with_settings('standard = "limits.toml"')
    own = 'extends = "en50160-2022"\n[lv]\nzero_unbalance = 5\n'
    (folder / "limits.toml").write_text(own, encoding="utf-8")
    found = table("-C", folder, "summary", "--site", "farm").query("clause == 'zero_unbalance'")
    assert found[["limit", "n_sites_over"]].to_numpy().tolist() == [[5, 0]]


def test_the_worst_groups(shown):
    worst = shown("worst").query("voltage_level == 'LV' and rank == 1").set_index("clause")
    assert list(worst.loc["flicker", ["group", "value_max"]]) == ["industry", 1.1]
    assert list(worst.loc["unbalance", ["group", "value_max"]]) == ["rural", 2.8]


def test_any_column_groups(shown):
    groups = shown("groups", "--by", 'Feeder "A"; drop').set_index("group")
    assert groups["n_sites"].to_dict() == {"(none)": 5, "7": 2}
    assert "Did you mean 'customer_group'?" in shown("groups", "--by", "customer")
    assert "has no column" in shown("groups", "--by", 'x" FROM sites; --')


def test_events_count_by_phase_over_the_weeks_with_a_list(shown):
    events = shown("events")
    assert set(events["n_weeks"]) == {1}
    counts = events.pivot(index="kind", columns="phase", values="per_week_max")
    assert counts.loc["dip"].to_dict() == {"L1": 2, "L2": 1, "L3": 0, "any": 2}
    assert counts.loc["swell"].to_dict() == {"L1": 0, "L2": 0, "L3": 1, "any": 1}


def test_duration_curves_pool_phases_and_drop_interruptions(table, cli, tmp_path):
    frame = healthy()
    volts = frame.filter(regex="_v$").columns
    frame.loc[frame.index[:8], volts] = 0
    survey = make_survey(tmp_path, {"a": frame})
    unnamed = [("2026-01-06T10:00:00", 0.1, "", 190)]
    survey.ingest(write_events(unnamed, tmp_path / "events.csv"), site="a")
    curve = table("-C", tmp_path, "summary", "--show", "durations").query("clause == 'voltage'")
    deviations = np.sort(100 * (frame[volts].to_numpy()[8:].ravel() / 230 - 1))
    assert (curve["n_values"].sum(), curve["cumulative_pct"].iloc[-1]) == (3000, 100)
    points = duration_points(curve).iloc[0][["0.1 %", "50 %", "95 %", "100 %"]]
    assert list(points) == pytest.approx(deviations[[2, 1499, 2849, 2999]], abs=0.05)
    # A list that names no phase must not read as "no dips on any phase".
    assert set(table("-C", tmp_path, "summary", "--show", "events")["phase"]) == {"any"}
    assert "dips 1," in " ".join(cli("-C", tmp_path, "summary").stdout.split())


def test_95_percent_of_sites_is_by_nearest_rank(table, tmp_path):
    rising = pd.Series(np.linspace(0.5, 1, 1008).clip(max=0.9) / 0.9, healthy().index)
    frames = {f"s{n}": (n * rising).to_frame("thd_l1_pct") for n in range(1, 22)}
    make_survey(tmp_path, frames)
    (thd,) = table("-C", tmp_path, "summary").itertuples()
    assert (thd.value_95_of_sites, thd.value_max, thd.n_sites_over) == (20, 21, 13)


def test_the_overview_fits_a_screen(cli, grid):
    lines = cli("-C", grid, "summary").stdout.splitlines()
    assert lines[0] == "EN 50160:2022: 6 sites, 8 weeks, 4 failed sites"
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 36
    assert "thd 8 1-16 1.05-16.8 16 2/5 rural" in [" ".join(line.split()) for line in lines]


@pytest.mark.parametrize("name", TABLES)
def test_each_table_is_shown_to_people(cli, grid, name):
    assert "─" in cli("-C", grid, "summary", "--show", name).stdout
    assert cli("-C", grid, "summary", "--show", name, "--site", "unmeasured").exit_code == 0


@pytest.mark.parametrize("options", [["--site", "mill"], ["--start", "2030-01-01"]])
def test_events_without_any_list_are_unknown_and_no_error(cli, grid, table, options):
    assert "There is no event list" in cli("-C", grid, "events", *options).stdout
    assert table("-C", grid, "events", *options).empty


def test_a_list_with_no_event_in_the_period_counts_zeros(table, tmp_path):
    survey = make_survey(tmp_path, {"a": healthy(n=3 * 1008)})
    dips = [(f"2026-01-{day}T10:00:00", 0.1, "L1", 190) for day in ("06", "20")]
    survey.ingest(write_events(dips, tmp_path / "events.csv"), site="a")
    quiet = table("-C", tmp_path, "events", "--start", "2026-01-13", "--end", "2026-01-14")
    assert list(quiet["count"]) == [0] * 33
    dips = table("-C", tmp_path, "summary", "--show", "events").iloc[0]
    assert list(dips[["per_week_min", "per_week_mean", "per_week_max"]]) == [0, 2 / 3, 1]


def test_a_short_week_that_failed_is_in_the_range(table, tmp_path):
    frame = healthy(n=1008 + 200)
    frame.loc[frame.index[-60:], "unbalance_pct"] = 3
    make_survey(tmp_path, {"a": frame})
    (row,) = table("-C", tmp_path, "summary").query("clause == 'unbalance'").itertuples()
    assert (row.value_max, row.n_weeks, row.n_weeks_left_out, row.n_sites_over) == (3, 2, 0, 1)
