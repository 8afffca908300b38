from pathlib import Path

import pytest

from pqparsers import ReadError
from pqsurvey import SurveyError
from pqsurvey.standards.limit_files import built_in_names, load_standard
from surveys import healthy, make_survey, row_of


def limits(name, volts, folder):
    level = load_standard(name, folder).level_at(volts)
    return level and {clause: limit.limit for clause, limit in level.limits.items()}


@pytest.mark.parametrize(
    ("name", "volts", "expected"),
    [
        ("en50160-2022", 400, {"h15": 1, "h21": 0.75, "h17": 2, "h24": 0.5, "h25": 1.5, "thd": 8}),
        ("en50160-2022", 36_000, {"h15": 0.5, "h21": 0.5, "voltage_extreme": 15}),
        ("en50160-2010", 110_000, {"h2": 1.9, "h9": 1.3, "h13": 2.5}),
        ("iec61000-3-6", 11_000, {"h8": 0.5, "h10": 0.47, "h17": 1.7, "h45": 0.2, "h50": 0.27}),
        ("iec61000-3-6", 132_000, {"h5": 2, "h17": 1.2, "h25": 0.816, "h10": 0.35, "thd": 3}),
        ("ieee519", 1000, {"h2": 5, "h50": 5, "thd": 8}),
        ("ieee519", 69_000, {"h5": 3, "thd": 5}),
        ("ieee519", 161_000, {"h5": 1.5, "thd": 2.5}),
        ("ieee519", 230_000, {"h5": 1, "thd": 1.5}),
    ],
)
def test_built_in_limits(tmp_path, name, volts, expected):
    assert limits(name, volts, tmp_path).items() >= expected.items()


def test_a_level_without_limits_gives_no_verdict(assess, caplog):
    assert assess(healthy(), standard="iec61000-3-6").empty
    assert "has no limits for 230 V" in caplog.text


def test_the_example_of_own_limits(assess, root):
    frame = healthy().assign(zero_unbalance_pct=lambda f: f["unbalance_pct"] * 10)
    frame.loc[frame.index[:60], "voltage_l1_v"] = 213.9
    found = assess(frame, standard=str(root / "configs" / "own-limits.toml"))
    row = row_of(found, "voltage", "L1")
    assert (row.verdict, row.value, row.limit) == ("fail", 7, 6)
    assert row_of(found, "zero_unbalance").verdict == "fail"
    assert row_of(found, "h7", "L1").limit == 5


def test_a_changed_limit_or_rule_reaches_weeks_that_were_assessed(tmp_path):
    frame = healthy().assign(flagged=[1] * 100 + [0] * 908)
    frame.loc[frame.index[:100], "thd_l1_pct"] = 9
    survey = make_survey(tmp_path, {"mill": frame})
    (tmp_path / "survey.toml").write_text('standard = "own.toml"', encoding="utf-8")
    for limit, verdict in [(8, "pass"), (2, "fail"), (8, "pass")]:
        text = f'extends = "en50160-2022"\n[lv]\nthd = {limit}'
        (tmp_path / "own.toml").write_text(text, encoding="utf-8")
        assert row_of(survey.assess(), "thd", "L1").verdict == verdict
    (tmp_path / "survey.toml").write_text('exclude_flagged = "never"', encoding="utf-8")
    assert row_of(survey.assess(), "thd", "L1").verdict == "fail"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lv]\nthdd = 5", "'thdd' is not a clause. Did you mean 'thd'"),
        ("[lv]\nthd = -5", "greater than 0"),
        ("[lv]\nthd = true", "true is no limit"),
        ("[lv]\nthd = { limit = 5, limit_below = 1 }", "upper limit only"),
        ('extends = "en50160-2022"\n[low]\nthd = 5', "reach the same voltage"),
        ('extends = "own.toml"', "leads back"),
        ('extends = "en50160"', "neither built in"),
    ],
)
def test_a_faulty_limit_file_is_explained(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    with pytest.raises((SurveyError, ReadError), match=message):
        load_standard("own.toml", tmp_path)


@pytest.mark.parametrize("name", built_in_names())
def test_each_built_in_limit_states_its_percentile(name):
    for level in load_standard(name, Path()).levels.values():
        unstated = [
            clause
            for clause, terms in level.terms.items()
            if "percentile" not in terms.model_fields_set and not clause.endswith("_mean")
        ]
        assert unstated == []
