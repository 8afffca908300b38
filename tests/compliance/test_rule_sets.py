"""Each rule set on both sides of each kind of limit that it uses. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import pqsurvey
from surveys import WEEK, healthy, make_survey, row_of, write_plain

CURRENTS = {"short_circuit_current_a": 3000, "demand_current_a": 100}


def two_sides(frame, column, n, complies, exceeds):
    """L1 holds `n` values on the limit and one fewer beyond it, and L2 holds `n` beyond it."""
    l1, l2 = (frame.columns.get_loc(column.format(phase)) for phase in ("l1", "l2"))
    frame.iloc[0 : 2 * n : 2, l1] = complies
    frame.iloc[1 : 2 * n - 1 : 2, l1] = exceeds
    frame.iloc[0 : 2 * n : 2, l2] = exceeds
    return frame


def with_currents(frame):
    for phase in ("l1", "l2", "l3"):
        orders = {f"current_h{order}_{phase}_a": frame["pst_l3"] / 100 for order in range(2, 51)}
        frame = pd.concat([frame, pd.DataFrame(orders)], axis=1)
        frame[f"current_{phase}_a"] = frame["pst_l3"] * 200
    return frame


def verdicts(found, clause):
    return [row_of(found, clause, phase).verdict for phase in ("L1", "L2")]


@pytest.mark.parametrize(
    ("standard", "clause", "column", "n", "limit"),
    [
        ("norway", "thd", "thd_{}_pct", 1, 8),
        ("norway", "h5", "voltage_h5_{}_pct", 1, 6),
        ("norway", "pst", "pst_{}", 51, 1.2),
        ("netherlands", "thd", "thd_{}_pct", 51, 8),
        ("netherlands", "thd_extreme", "thd_{}_pct", 2, 12),
        ("netherlands", "voltage", "voltage_{}_v", 51, 253),
        ("netherlands", "voltage_extreme", "voltage_{}_v", 1, 253),
        ("peru", "pst", "pst_{}", 51, 1),
        ("peru-rural", "pst", "pst_{}", 51, 1),
        ("as61000-3-100", "voltage", "voltage_{}_v", 11, 253),
        ("ieee519-2014", "thd", "thd_{}_pct", 51, 8),
        ("ieee519-2022", "h5", "voltage_h5_{}_pct", 51, 5),
    ],
)
def test_a_limit_at_its_percentile(assess, standard, clause, column, n, limit):
    frame = two_sides(healthy(), column, n, limit, limit + 0.01)
    assert verdicts(assess(frame, standard=standard), clause) == ["pass", "fail"]


@pytest.mark.parametrize(("clause", "n", "limit"), [("h5", 51, 6), ("h5_extreme", 2, 9)])
def test_a_dutch_order_must_be_below_its_limit(assess, clause, n, limit):
    frame = two_sides(healthy(), "voltage_h5_{}_pct", n, limit - 0.01, limit)
    assert verdicts(assess(frame, standard="netherlands"), clause) == ["pass", "fail"]


@pytest.mark.parametrize(
    ("standard", "clause", "order", "n", "amperes"),
    [
        ("ieee519-2022", "i5", 5, 51, 7),
        ("ieee519-2022", "i5_extreme", 5, 11, 10.5),
        ("ieee519-2022", "i4", 4, 51, 3.5),
        ("ieee519-2022", "i12", 12, 51, 3.5),
        ("ieee519-2014", "i4", 4, 51, 1.75),
        ("ieee519-2014", "i12_extreme", 12, 11, 1.3125),
    ],
)
def test_currents_at_a_short_circuit_ratio_of_30(assess, standard, clause, order, n, amperes):
    column = f"current_h{order}_{{}}_a"
    frame = two_sides(with_currents(healthy()), column, n, amperes, amperes + 0.01)
    assert verdicts(assess(frame, standard=standard, **CURRENTS), clause) == ["pass", "fail"]


@pytest.mark.parametrize("standard", ["ieee519-2014", "ieee519-2022"])
def test_tdd_sums_the_orders(assess, standard):
    frame = two_sides(with_currents(healthy()), "current_h5_{}_a", 51, 6.39, 6.41)
    frame[["current_h7_l1_a", "current_h7_l2_a"]] = 4.8 - frame[["pst_l1", "pst_l2"]] / 1000
    found = assess(frame, standard=standard, **CURRENTS)
    assert verdicts(found, "tdd") == ["pass", "fail"]
    assert row_of(found, "tdd", "L2").value == pytest.approx(np.hypot(6.41, 4.8), abs=0.001)


def test_without_the_short_circuit_current_only_the_outer_rows_prove_anything(assess):
    frame = with_currents(healthy())
    for phase, amperes in {"l1": 3.9, "l2": 15.1, "l3": 4.1}.items():
        frame[f"current_h5_{phase}_a"] = amperes + frame["pst_l1"] / 10
    found = assess(frame, standard="ieee519-2022", demand_current_a=100)
    rows = [row_of(found, "i5", phase) for phase in ("L1", "L2", "L3")]
    assert [(r.verdict, r.limit) for r in rows] == [("pass", 4), ("fail", 15), ("insufficient", 4)]
    assert "short_circuit_current_a" in rows[2].note


def test_an_estimated_demand_current_proves_nothing(assess):
    frame = with_currents(healthy())
    frame["current_h5_l2_a"] = frame["pst_l1"] * 100
    found = assess(frame, standard="ieee519-2022", short_circuit_current_a=3000)
    assert verdicts(found, "i5") == ["indicative", "insufficient"]
    assert "the survey's highest demand" in row_of(found, "i5", "L1").note


def test_harmonic_currents_alone_ask_for_the_demand_current(cli, tmp_path):
    frame = with_currents(healthy()).drop(columns=[f"current_l{n}_a" for n in (1, 2, 3)])
    path = write_plain(frame, tmp_path / "mill.csv")
    screen = " ".join(cli("check", path, "--standard", "ieee519-2022").stdout.split())
    assert "give demand_current_a" in screen
    assert "too little data" not in screen


def test_the_weekly_mean(assess):
    frame = healthy().assign(thd_l1_pct=[4.5, 5.5] * 504, thd_l2_pct=[4.5, 5.52] * 504)
    found = assess(frame, standard="norway")
    assert verdicts(found, "thd_mean") == ["pass", "fail"]
    assert row_of(found, "thd_mean", "L2").value == 5.01


def test_a_sliding_plt_finds_what_blocks_split(assess):
    frame = healthy(n=WEEK + 12)
    frame.iloc[114:126, frame.columns.get_loc("pst_l1")] = 5.0
    frame.iloc[114:126, frame.columns.get_loc("pst_l2")] = 5.01
    found = assess(frame, standard="netherlands")
    found = found[found["week_start"] == found["week_start"].min()]
    assert verdicts(found, "flicker_extreme") == ["pass", "fail"]
    assert row_of(found, "flicker", "L1").n_expected == WEEK


def test_norway_limits_every_plt(assess):
    frame = healthy()
    frame.loc[frame.index[12:24], ["pst_l1", "pst_l2"]] = [1.0, 1.01]
    assert verdicts(assess(frame, standard="norway"), "flicker") == ["pass", "fail"]


def voltages(n, step):
    return healthy(n=n, step=step).filter(regex=r"voltage_l\d_v")


def test_norway_judges_each_minute(assess):
    frame = two_sides(voltages(10 * WEEK, "1min"), "voltage_{}_v", 1, 253, 253.1)
    found = assess(frame, standard="norway")
    assert verdicts(found, "voltage") == ["pass", "fail"]
    assert row_of(found, "voltage", "L1").n_valid == 10 * WEEK


@pytest.mark.parametrize(("standard", "volts"), [("peru", 218.5), ("peru-rural", 212.75)])
@pytest.mark.parametrize("n_samples", [1, 3])
def test_peru_judges_quarter_hours(assess, standard, volts, n_samples):
    # 33 of 672 may exceed.
    frame = two_sides(voltages(672, "15min"), "voltage_{}_v", 34, volts, volts - 0.1)
    times = pd.date_range(frame.index[0], periods=672 * n_samples, freq=f"{15 // n_samples}min")
    found = assess(frame.reindex(times, method="ffill"), standard=standard)
    assert verdicts(found, "voltage") == ["pass", "fail"]
    assert row_of(found, "voltage", "L2")[-5:-1] == (672, 672, 0, 34)


def test_peru_takes_distortion_in_percent_of_nominal(assess):
    frame = healthy().assign(voltage_h1_l1_v=230.0, voltage_h1_l2_v=234.6)
    frame.loc[frame.index[:60], ["thd_l1_pct", "thd_l2_pct"]] = 8.0
    frame.loc[frame.index[:60], ["voltage_h5_l1_pct", "voltage_h5_l2_pct"]] = 6.0
    found = assess(frame, standard="peru")
    assert verdicts(found, "thd") == verdicts(found, "h5") == ["pass", "fail"]
    assert row_of(found, "voltage", "L1").verdict == "indicative"


def test_australias_lower_limit_is_the_first_percentile(assess):
    # P1 of 1,000 values is the tenth lowest.
    frame = two_sides(healthy(n=1000), "voltage_{}_v", 10, 216, 215.9)
    assert verdicts(assess(frame, standard="as61000-3-100"), "voltage") == ["pass", "fail"]


def test_ten_second_frequency_from_a_second_file(assess, tmp_path):
    fine = healthy(n=60 * WEEK, step="10s")[["frequency_hz"]]
    fine.iloc[[5, 500], 0] = [47.0, 52.0]
    found = assess(healthy().drop(columns="frequency_hz"), write_plain(fine, tmp_path / "f.csv"))
    row, usual = row_of(found, "frequency"), row_of(found, "frequency_usual")
    assert (row.verdict, row.n_valid, row.maximum) == ("pass", 60 * WEEK, 6)
    assert (usual.verdict, usual.n_exceeding) == ("insufficient", 2)


def test_the_yearly_band_fails_in_the_week_that_spends_its_allowance(tmp_path):
    # 0.5 % of a year are 43.8 hours, or 262.8 intervals.
    frame = healthy(n=3 * WEEK)
    frame.loc[frame.index[[*range(131), *range(WEEK, WEEK + 131), 2 * WEEK]], "frequency_hz"] = 50.6
    survey = make_survey(tmp_path, {"mill": frame})
    usual = survey.assess().query("clause == 'frequency_usual'")
    assert list(usual["verdict"]) == ["insufficient", "insufficient", "fail"]
    assert list(survey.export("weeks")["verdict"]) == ["pass", "pass", "fail"]


def test_the_yearly_band_needs_a_covered_year(assess):
    frame = healthy(n=52 * 168, step="1h")[["voltage_l1_v", "frequency_hz"]]
    usual = assess(frame).query("clause == 'frequency_usual'")
    assert list(usual["verdict"]) == ["insufficient"] * 49 + ["indicative"] * 3


def test_each_site_has_its_own_rule_set_and_none_is_pooled(cli, tmp_path):
    frame = healthy()
    frame.loc[frame.index[0], "thd_l1_pct"] = 8.5
    register = {"a": {"standard": "EN 50160:2022"}, "b": {"standard": "Norway"}}
    survey = make_survey(tmp_path, {"a": frame, "b": frame.shift(freq="7D")}, register)
    assert list(survey.sql("FROM site_verdicts ORDER BY site")["verdict"]) == ["pass", "fail"]
    thd = survey.summary().query("clause == 'thd'")
    assert [(row.standard[:6], row.n_sites) for row in thd.itertuples()] == [
        ("EN 501", 1),
        ("Norway", 1),
    ]
    assert "fail" not in cli("-C", tmp_path, "assess", "--standard", "en50160-2010").stdout.lower()


def test_a_register_whose_standard_column_means_something_else_still_opens(tmp_path, caplog):
    survey = make_survey(tmp_path, {"a": healthy()}, {"a": {"standard": "gold contract"}})
    assert row_of(survey.assess(), "thd", "L1").verdict == "pass"
    assert "'gold contract' in sites.csv is neither built in" in caplog.text


def test_tdd_and_every_order_of_a_real_week_equal_a_plain_count(exports):
    files = sorted((exports / "accuenergy").glob("*.gz"))
    options = {"short_circuit_current_a": 15_000, "demand_current_a": 500}
    found = pqsurvey.check(files, nominal_voltage=480, standard="ieee519-2022", **options)
    found = found[found["week_start"] == found["week_start"].min()]

    raw = pd.concat(pd.read_csv(path, parse_dates=["Time"]) for path in files).copy()
    raw["off_s"] = abs(raw["Time"] - raw["Time"].dt.round("min"))
    raw = raw.assign(Time=raw["Time"].dt.round("min")).sort_values(
        "off_s", ascending=False, kind="stable"
    )
    raw = raw.drop_duplicates("Time", keep="last").set_index("Time").sort_index()[:"2024-11-08"]
    interval = raw.index.floor("10min").factorize()[0]
    n_samples = np.bincount(interval)
    for number, letter in enumerate("abc", start=1):
        fundamental = raw[f"I{number}"] / np.hypot(1, raw[f"THD_I{letter}"] / 100)
        levels = {}
        for order in range(2, 51):
            amperes = (raw[f"Har{order}_I{letter}"] / 100 * fundamental).to_numpy()
            levels[f"i{order}"] = (
                np.sqrt(np.bincount(interval, amperes**2) / n_samples)[n_samples >= 8] / 5
            )
        levels["tdd"] = np.sqrt(sum(one**2 for one in levels.values()))
        for clause, percents in levels.items():
            for suffix, share in (("", 0.95), ("_extreme", 0.99)):
                row = row_of(found, clause + suffix, f"L{number}")
                expected = np.sort(percents)[int(np.ceil(share * len(percents))) - 1]
                assert row.value == pytest.approx(expected, abs=1e-5), (clause, letter)
                assert (row.n_valid, row.n_exceeding) == (
                    len(percents),
                    (percents > row.limit).sum(),
                )


@pytest.mark.parametrize("cell", ["n/a", "0", "1,200"])
def test_a_register_with_any_text_for_a_current_still_opens(tmp_path, caplog, cell):
    survey = make_survey(tmp_path, {}, {"a": {"short_circuit_current_a": cell}})
    assert survey.export("sites")["short_circuit_current_a"].isna().all()
    assert "is not used" in caplog.text


@pytest.mark.parametrize(
    ("columns", "verdict", "warning"),
    [
        ({"standard": "norwey"}, "insufficient", "Did you mean 'norway'?"),
        ({"standard": "IEEE 519-2018"}, "insufficient", "Did you mean 'ieee519-20"),
        ({"standard": "IEEE Std 519 (currents)"}, "insufficient", "Did you mean 'ieee519"),
        ({"standard": "en50160-2001"}, "insufficient", "Did you mean 'en50160-20"),
        ({"standard": "own-limit"}, "insufficient", "Did you mean 'own-limits.toml'?"),
        ({"standards": "norway"}, "insufficient", "rename that column of sites.csv to 'standard'"),
        ({"standard": "Norwegian"}, "insufficient", "Did you mean 'norway'?"),
        ({"standards": "NTCSE"}, "insufficient", "rename that column"),
        ({"rule_set": "own-limits.toml"}, "insufficient", "rename that column"),
        ({"country": "Norway", "standard": "gold"}, "pass", "so EN 50160:2022 applies"),
        ({"standards": "EN 50160:2022"}, "pass", "'standards' sets nothing"),
        ({"standard": "EN 50160"}, "pass", "so EN 50160:2022 applies"),
        ({"standard": "normal"}, "pass", "so EN 50160:2022 applies"),
    ],
)
def test_a_near_miss_of_a_rule_set_cannot_pass(tmp_path, caplog, columns, verdict, warning):
    frame = healthy()
    frame["unbalance_pct"] += 2
    survey = make_survey(tmp_path, {"a": frame}, {"a": columns})
    (tmp_path / "own-limits.toml").write_text("[lv]\nthd = 2", encoding="utf-8")
    found = survey.assess()
    assert row_of(found, "thd", "L1").verdict == verdict
    assert row_of(found, "unbalance").verdict == "fail"
    assert warning in caplog.text
