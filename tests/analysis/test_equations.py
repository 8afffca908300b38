"""The unified indices against Abdelrahman, Liao and Milanović's Table 1(b), and by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqsurvey.analysis.reserves import METHODS, severity, unified_index

WEIGHTS = np.array([0.5, 0.2, 0.3])
HEADER = "site,phenomenon,level,threshold\n"
# The reserves of THD, unbalance and flicker, and the index, all as printed.
PRINTED = {
    "B_138": (-0.604, -0.034, 0.697, -0.4413),
    "B_135": (-0.256, -0.1, 0.665, -0.2113),
    "B_219": (-0.260, 0.651, -0.119, -0.2074),
    "B_136": (-0.198, -0.214, 0.665, -0.2027),
    "B_193": (-0.119, 0.551, -0.335, -0.2003),
}


@pytest.fixture
def of_lines(table, tmp_path):
    def run(lines, *options, header=HEADER):
        (tmp_path / "levels.csv").write_text(header + lines, encoding="utf-8")
        return table("upqi", "--table", tmp_path / "levels.csv", *options)

    return run


def site(name, thd, unbalance, flicker, thresholds=(5, 2, 1)):
    rows = zip(("thd", "unbalance", "flicker"), (thd, unbalance, flicker), thresholds, strict=True)
    return "".join(f"{name},{phenomenon},{level},{limit}\n" for phenomenon, level, limit in rows)


@pytest.mark.parametrize("bus", PRINTED)
def test_the_printed_reserves_give_the_printed_index(bus):
    *reserves, index = PRINTED[bus]
    assert unified_index(np.array(reserves), WEIGHTS) == pytest.approx(index, abs=5e-4)


def test_the_papers_levels_and_thresholds(table, root, cli):
    example = root / "configs/upqi-levels.csv"
    found = table("upqi", "--table", example).set_index("site").loc[list(PRINTED)]
    expected = [-0.4526, -0.1988, -0.2074, -0.2090, -0.1949]
    assert list(found["upqi"]) == pytest.approx(expected, abs=5e-5)
    assert list(found["rank"]) == [1, 4, 3, 2, 5]
    assert list(found.filter(like="_weight").iloc[0]) == pytest.approx(WEIGHTS)
    assert "1 B_138 -0.4526" in " ".join(cli("upqi", "--table", example).stdout.split())


def test_the_planning_levels_leave_the_papers_reserves(of_lines):
    (row,) = of_lines(site("a", 2.5, 1.6, 0.7)).itertuples()
    assert (row.thd_reserve, row.unbalance_reserve, row.flicker_reserve) == pytest.approx(
        (0.5, 0.2, 0.3)
    )
    assert row.upqi == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("reserve", {"one": -0.5, "two": (-0.2 - 0.04) / 0.7, "on it": 0, "good": 0.5}),
        ("meyer", {"two": -0.6, "one": -0.5, "on it": 0, "good": 0.5}),
        ("gosbell", {"two": 1.6, "one": 1.5, "on it": 1, "good": 0.5}),
    ],
)
def test_each_method_ranks_its_worst_first(of_lines, method, expected):
    lines = site("good", 1, 1, 0.2) + site("two", 7, 2.4, 0.5) + site("one", 1, 1, 1.5)
    found = of_lines(lines + site("on it", 5, 1, 0.5), "--method", method)
    assert list(found["site"]) == list(expected)
    assert list(found["upqi"]) == pytest.approx(list(expected.values()))
    assert list(found["rank"]) == [1, 2, 3, 4]


def test_a_site_that_lacks_a_phenomenon_is_not_ranked(of_lines):
    found = of_lines("part,THD,10,5\npart,flicker,,\nnone,thd,,5\n" + site("whole", 1, 1, 0.5))
    assert list(found["site"]) == ["whole", "part", "none"]
    assert list(found["rank"].isna()) == list(~found["complete"]) == [False, True, True]
    assert list(found.iloc[1][["upqi", "missing"]]) == [-1, "unbalance, flicker"]
    assert np.isnan(found["upqi"][2])


def test_sensitive_sites_and_those_at_risk(of_lines):
    lines = site("calm", 1, 1, 0.5, (5, 1.5, 1)) + site("hit", 6, 1, 0.5, (5, 1.5, 0.6))
    lines += site("just poor", 9, 1, 0.5, (2.5, 1.6, 0.7))
    found = of_lines(lines, "--show", "sensitive")
    assert found[["site", "sensitive_to", "at_risk"]].to_numpy().tolist() == [
        ["hit", "unbalance, flicker", True],
        ["calm", "unbalance", False],
    ]


def test_other_planning_levels_give_other_weights(of_lines, caplog):
    weights = of_lines(site("a", 1, 1, 1), "--planning-level", "thd=4").filter(like="_weight")
    assert list(weights.iloc[0]) == pytest.approx([2 / 7, 2 / 7, 3 / 7])
    no_reserve = of_lines(site("a", 10, 1, 1), "--planning-level", "thd=5")
    assert no_reserve["upqi"][0] == pytest.approx(-1)
    assert "count equally" in caplog.text


@given(st.lists(st.floats(-5, 1), min_size=3, max_size=3), st.sampled_from(METHODS))
def test_all_methods_agree_on_whether_a_threshold_is_exceeded(reserves, method):
    reserves = np.round(reserves, 9)
    worse = severity(unified_index(reserves, WEIGHTS, method), method)
    assert (worse > 0) == (min(reserves) < 0)
    # Averaging can only flatter the worst phenomenon, and summing only blacken it.
    assert (worse + min(reserves)) * (-1 if method == "reserve" else 1) >= -1e-12


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("", [], "has only a header"),
        ("a,harmonics,1,5\n", [], "line 2: phenomenon is 'harmonics'. Write one of thd,"),
        ("a,thd,1,0\n", [], "line 2: threshold is 0"),
        ("a,thd,1,\n", [], "line 2: threshold is empty"),
        ("a,thd,-1,5\n", [], "line 2: level is -1"),
        ("a,thd,nan,5\n", [], "is not a number"),
        (",thd,1,5\n", [], "the site is empty"),
        ("a,thd,1,5\na,thd,2,5\n", [], "line 3: 'a' has thd on line 2 too"),
        ("a,thd,1,5\n", ["--site", "a"], "are for a survey"),
        ("a,thd,1,5\n", ["--planning-level", "3"], "Write it as thd=3"),
        ("a,thd,1,5\n", ["--planning-level", "tdh=3"], "'tdh' is not a known key"),
        ("a,thd,1,5\n", ["--planning-level", "thd=nan"], "'thd'"),
    ],
)
def test_bad_input_is_explained(of_lines, lines, options, message):
    assert message in of_lines(lines, *options)
