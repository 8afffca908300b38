"""The unified index of a survey. EN 50160's limits are 8, 2 and 1."""

import pytest

from surveys import healthy, make_survey

HEADER = "site,phenomenon,threshold,start,end\n"
# The planned reserves are 1 - 2.5 / 8, 1 - 1.6 / 2 and 1 - 0.7.
MILL_WEEK_2 = (0.6875 * -0.5 + 0.3 * -0.1) / (0.6875 + 0.3)


def test_each_week_takes_its_worst_phase(table, grid):
    mill = table("-C", grid, "upqi", "--site", "mill")
    assert list(mill["thd_level"][:2]) == [4, 12]
    assert list(mill["upqi"][:2]) == pytest.approx([0.5, MILL_WEEK_2])
    assert list(mill["exceeded"]) == ["", "thd, flicker", ""]
    assert mill["upqi"].isna().tolist() == [False, False, True]  # half a day is no week


def test_the_ranking_is_by_the_worst_week_and_of_complete_sites(table, grid):
    sites = table("-C", grid, "upqi", "--show", "sites").set_index("site")
    assert sites["rank"].dropna().to_dict() == {"farm": 1, "mill": 2, "shop": 3, "bus": 4}
    assert list(sites.loc["mill", ["week_start", "n_weeks"]]) == ["2026-01-12T00:00:00Z", 2]
    assert sites.loc["mill", "median_upqi"] == pytest.approx((0.5 + MILL_WEEK_2) / 2)
    # One stuck phase leaves the worst phase unknown.
    assert sites["missing"][~sites["complete"]].to_dict() == {
        "no flicker": "flicker",
        "stuck": "thd",
    }
    by_gosbell = table("-C", grid, "upqi", "--show", "sites", "--method", "gosbell")
    assert list(by_gosbell.iloc[0][["site", "upqi"]]) == ["mill", pytest.approx(1.6)]


def test_derived_values_give_the_levels_of_the_verdicts(table, tmp_path):
    frame = healthy().drop(columns="unbalance_pct")
    frame[["voltage_l12_v", "voltage_l23_v", "voltage_l31_v"]] = frame.filter(regex="_v$") * 1.732
    values = make_survey(tmp_path, {"a": frame}).assess().groupby("clause")["value"].max()
    (row,) = table("-C", tmp_path, "upqi").itertuples()
    assert row.complete
    assert (row.flicker_level, row.unbalance_level) == (values["flicker"], values["unbalance"])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("", [8, 8, 8]),
        (",thd,5,,\nfarm,thd,1,,\n", [5, 5, 5]),
        ("MILL,thd,9,,\n,thd,5,2026-01-01,\n", [9, 9, 9]),
        ("mill,thd,3,12.1.2026,2026-01-18\nmill,thd,6,,\n", [6, 3, 6]),
        ("mill,thd,3,2026-01-11,2026-01-12\n", [3, 3, 8]),
        # A higher threshold holds only for a week that it covers from end to end.
        ("mill,thd,20,2026-01-06,2026-01-14\nmill,thd,15,2026-01-15,\n", [8, 15, 15]),
    ],
)
def test_thresholds_by_site_and_period(table, with_settings, lines, expected):
    weeks = table("-C", with_settings(thresholds=HEADER + lines), "upqi", "--site", "mill")
    assert list(weeks["thd_threshold"]) == expected
    assert weeks["thd_reserve"][1] == pytest.approx(1 - 12 / expected[1])
    assert weeks["thd_weight"][0] == pytest.approx(0.6875 / 1.1875)


def test_the_overview_names_what_needs_attention(cli, with_settings):
    lines = "mill,unbalance,1,,2026-01-11\nfarm,thd,2.4,,\n"
    text = " ".join(cli("-C", with_settings(thresholds=HEADER + lines), "upqi").stdout.split())
    assert "planning level: farm (thd), mill (unbalance)." in text
    # The mill was sensitive in its first week, and poor in its second.
    assert "Both sensitive and beyond a threshold: farm." in text
    assert "lack of a phenomenon: no flicker (flicker), stuck (thd)." in text


def test_planning_levels_come_from_the_settings(table, with_settings):
    folder = with_settings("[planning_levels]\nthd = 6\nflicker = 0.25\n")
    assert table("-C", folder, "upqi", "--site", "mill")["upqi"][1] == pytest.approx(-0.2)


def test_a_standard_without_flicker_borrows_its_limit(table, with_settings, caplog):
    bus = table("-C", with_settings('standard = "ieee519"'), "upqi", "--site", "bus").iloc[0]
    assert list(bus[["thd_threshold", "flicker_threshold", "flicker_level"]]) == [5, 1, 0.4]
    assert "has no limit for flicker, unbalance" in caplog.text


def test_the_example_thresholds_are_read(table, root, with_settings):
    example = (root / "configs/thresholds.csv").read_text(encoding="utf-8")
    folder = with_settings(thresholds=example.replace("hospital", "shop"))
    assert set(table("-C", folder, "upqi", "--show", "sensitive")["site"]) == {"mill", "shop"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "mil,thd,3,,\n", "Did you mean 'mill'?"),
        (HEADER + "mill,thd,3,01/02/2026,\n", "own.csv, line 2: start '01/02/2026' is not a date"),
        (HEADER + "mill,thd,3,2026-02-01,2026-01-01\n", "Swap the dates"),
        (HEADER + "mill,thd,3,,\nmill,thd,4,,\n", "line 2 has the same site"),
        ("site,phenomenon,threshold,valid from\nmill,thd,3,2026-02-01\n", "'valid_from' sets"),
    ],
)
def test_bad_thresholds_are_explained(table, with_settings, text, message):
    assert message in table("-C", with_settings(thresholds=text), "upqi")


def test_a_missing_file_of_thresholds_is_an_error(table, with_settings):
    assert "thresholds names" in table("-C", with_settings('thresholds = "gone.csv"'), "upqi")


@pytest.mark.parametrize("show", [[], ["--show", "weeks"], ["--show", "sensitive"]])
def test_nothing_measured_is_no_error(cli, grid, show):
    assert cli("-C", grid, "upqi", "--site", "unmeasured", *show).exit_code == 0


def test_a_site_of_one_or_two_phases_is_ranked_without_unbalance(table, tmp_path):
    one_phase = healthy().filter(regex="_l1|frequency")
    frames = {
        "house": one_phase.assign(
            thd_l1_pct=one_phase["thd_l1_pct"] * 4, pst_l1=one_phase["pst_l1"] * 3
        ),
        "legs": healthy(seed=2, volts=120, phases=("l1", "l2")).assign(unbalance_pct=50.0),
        "shop": healthy(),
        "no unbalance": healthy(seed=1).drop(columns="unbalance_pct"),
    }
    split = {"wiring": "split-phase", "nominal_voltage": 120}
    make_survey(tmp_path, frames, {"house": {"wiring": "single-phase"}, "legs": split})
    sites = table("-C", tmp_path, "upqi", "--show", "sites").set_index("site")
    assert sites["rank"].notna().tolist() == [True, True, True, False]
    assert sites["exceeded"].tolist() == ["thd, flicker", "", "", ""]
    assert sites["missing"].tolist() == ["", "", "", "unbalance"]
    masking = table("-C", tmp_path, "validate", "--show", "index-masking")
    assert masking[["site", "phenomenon"]].to_numpy().tolist() == [["house", "thd"]]
