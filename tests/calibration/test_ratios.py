"""All observations here are synthetic, but for those of the paper's Table 2."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pqsurvey.calibration.fitting.ratios import calibrate, fit_ratios

PLANTED = {"homes": 0.025, "shops": 0.06, "works": 0.12}
FEEDERS = [
    ({"homes": 0.85, "shops": 0.15}, 10),
    ({"homes": 0.14, "shops": 0.86}, 7),
    ({"homes": 0.05, "shops": 0.2, "works": 0.75}, 5),
]
PURE = [({name: 1.0}, 1) for name in PLANTED]


def by_the_law(mix, substations):
    parts = [PLANTED[name] * share / substations for name, share in mix.items()] * substations
    return sum(part**1.4 for part in parts) ** (1 / 1.4)


def observe(sites):
    """`sites` holds (mix, substations, weekly ratios)."""
    return pd.DataFrame(
        {
            "site": f"site {number}",
            "week": week,
            "order": 5,
            "i1_cp95": 200.0,
            "ih_cp95": 200 * ratio,
            "load_mix": mix,
            "substations": substations,
        }
        for number, (mix, substations, ratios) in enumerate(sites)
        for week, ratio in enumerate(ratios)
    )


def fit(sites):
    return fit_ratios(observe(sites), {}).set_index("load_type")


@given(st.lists(st.floats(0.001, 0.5), min_size=2, max_size=8), st.integers(1, 9))
def test_pure_sites_give_students_interval_however_many_weeks(ratios, weeks):
    others = [({"shops": 1.0}, 1, [ratio]) for ratio in (0.01, 0.3)]
    sites = [({"homes": 1.0}, 1, [r] * (weeks if n else 1)) for n, r in enumerate(ratios)]
    row = fit(sites + others).loc["homes"]
    mean = np.mean(ratios)
    half = stats.t.ppf(0.975, len(ratios) - 1) * np.std(ratios, ddof=1) / len(ratios) ** 0.5 / mean
    assert row["ratio"] == pytest.approx(mean)
    assert row["ratio_low"] == pytest.approx(mean * np.exp(-half))
    assert row["ratio_high"] == pytest.approx(mean * np.exp(half))
    assert (row["n_sites"], row["n_weeks"]) == (len(ratios), 1 + weeks * (len(ratios) - 1))


def test_one_site_has_no_interval_whatever_its_weeks_and_the_other_types():
    table = fit([({"homes": 1.0}, 1, [0.02, 0.03, 0.04])] + [({"shops": 1.0}, 1, [0.1])] * 3)
    assert table.loc["homes", "ratio"] == pytest.approx(0.03)
    assert table.loc["homes", ["ratio_low", "ratio_high"]].isna().all()
    assert table.loc["homes", "note"] == "no interval: one site"


def test_mixed_feeders_alone_give_the_planted_ratios():
    table = fit([(mix, n, [by_the_law(mix, n)]) for mix, n in FEEDERS])
    assert table["ratio"].to_dict() == pytest.approx(PLANTED)
    assert table["ratio_low"].isna().all()


def test_feeders_without_their_substations_read_low_and_say_so():
    table = fit([(mix, None, [by_the_law(mix, n)]) for mix, n in FEEDERS])
    assert (table["ratio"] < 0.7 * pd.Series(PLANTED)).all()
    assert table["note"].str.contains("give its substations").all()


@pytest.mark.parametrize(
    "mixes",
    [
        [{"homes": 0.5, "shops": 0.5}] * 4,
        [{"homes": 0.5, "shops": 0.5}, {"homes": 0.51, "shops": 0.49}] * 2,
    ],
)
def test_types_that_always_come_together_are_not_identified(mixes):
    sites = [(mix, 1, [by_the_law(mix, 1)]) for mix in mixes]
    table = fit([*sites, ({"works": 1.0}, 1, [0.1]), ({"works": 1.0}, 1, [0.14])])
    assert table.loc[["homes", "shops"], "ratio"].isna().all()
    assert table.loc["homes", "note"].startswith("not identified")
    assert table.loc["works", "ratio"] == pytest.approx(0.12)


def test_a_type_for_which_the_others_leave_no_current_is_not_identified():
    table = fit([({"works": 1.0}, 1, [0.12]), ({"works": 0.5, "homes": 0.5}, 1, [0.05])])
    assert np.isnan(table.loc["homes", "ratio"])


def test_zero_currents_count():
    table = fit([({name: 1.0}, 1, [r]) for name, r in [("a", 0), ("a", 0.02), ("b", 0), ("b", 0)]])
    assert table["ratio"].tolist() == pytest.approx([0.01, 0])


def coverage(design, seeds):
    """How often each type's interval holds its ratio. A site's weeks share most of their error."""
    covered = []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        sites = []
        for mix, n in design:
            spread = 0.3 if "works" in mix else 0.15
            own = random.lognormal(-(spread**2) / 2, spread)
            weeks = random.normal(1, 0.05, random.integers(1, 7))
            sites.append((mix, n, by_the_law(mix, n) * own * weeks))
        table = fit(sites)
        covered.append(pd.Series(PLANTED).between(table["ratio_low"], table["ratio_high"]))
    return np.mean(covered, axis=0)


@pytest.mark.parametrize("design", [PURE * 3, PURE * 2 + FEEDERS * 2], ids=["pure", "mixed"])
def test_intervals_cover_about_95_percent(design):
    # The bounds are three standard errors of 900 trials, and of each type's 300.
    shares = coverage(design, 300)
    assert shares.mean() == pytest.approx(0.95, abs=0.022)
    assert shares == pytest.approx([0.95] * 3, abs=0.038)


def feeder_and_parts(name, parts, whole, week=1, whole_i1=None):
    rows = [
        {"site": f"{name} {n}", "part_of": name, "i1_cp95": 100.0, "ih_cp95": ih}
        for n, ih in enumerate(parts)
    ]
    rows.append({"site": name, "i1_cp95": whole_i1 or 100.0 * len(parts), "ih_cp95": whole})
    return [row | {"week": week, "order": 5, "load_mix": {"homes": 1.0}} for row in rows]


def test_table_1_gives_its_exponent_and_the_feeder_is_not_counted_twice():
    ratios, exponents = calibrate(pd.DataFrame(feeder_and_parts("f", [2, 3], 4)))
    assert exponents["exponent"][0] == pytest.approx(1.507, abs=5e-4)
    assert np.isnan(exponents["exponent_low"][0])
    assert ratios.loc[0, ["ratio", "n_sites"]].tolist() == pytest.approx([0.025, 2])
    assert ratios["exponent"][0] == exponents["exponent"][0]


@pytest.mark.parametrize(("independent", "expected"), [(True, 2), (False, 1)])
def test_summed_phasors_give_the_exponent_of_theory(independent, expected):
    """Independent Gaussian phasors add as squares, and proportional ones add as they are."""
    random, rows = np.random.default_rng(1), []
    for feeder in "abcdef":
        sizes = random.uniform(1, 3, (4, 1))
        for week in range(4):
            shape = (4 if independent else 1, 1008)
            phasors = sizes * (random.normal(size=shape) + 1j * random.normal(size=shape))
            cp95 = np.sort(np.abs([*phasors, phasors.sum(axis=0)]))[:, 957]
            rows += feeder_and_parts(feeder, cp95[:-1], cp95[-1], week)
    row = calibrate(pd.DataFrame(rows)).exponents.iloc[0]
    assert row["exponent"] == pytest.approx(expected, abs=0.05)
    assert row["exponent_low"] - 1e-6 <= expected <= row["exponent_high"] + 1e-6
    assert (row["n_feeders"], row["n_weeks"]) == (6, 24)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (feeder_and_parts("f", [2, 3], 4, whole_i1=600), "parts carry 33 %"),
        (feeder_and_parts("f", [2, 3], 4, whole_i1=7), "nominal_voltage"),
        (feeder_and_parts("f", [2], 2), "only one part"),
        (feeder_and_parts("f", [2, 3], 7), "more than its parts"),
        (feeder_and_parts("f", [2, 3], 2.9), "little more than one part"),
        (feeder_and_parts("f", [3, 0], 3), "little more than one part"),
        (feeder_and_parts("f", [2, 3], 4)[:2] + feeder_and_parts("f", [2, 3], 4, 2)[2:], "no week"),
    ],
)
def test_no_exponent_is_invented(rows, words, caplog):
    ratios, exponents = calibrate(pd.DataFrame(rows))
    assert np.isnan(exponents["exponent"][0])
    assert words in exponents["note"][0] + caplog.text
    assert ratios["exponent"][0] == 1.4
