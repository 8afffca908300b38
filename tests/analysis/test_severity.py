"""SARFI and the ITIC curve, against counts made by hand. All data are synthetic."""

import pytest

from pqsurvey import Survey
from pqsurvey.analysis.severity import ITIC_LOWER, ITIC_UPPER, itic_pct
from surveys import WEEK, healthy, make_survey, write_events

# Seconds and % of 230 V. The comments name what each counts towards.
EVENTS = [
    (0.02, 10),  # 90, 70
    (0.021, 69),  # 90, 70, ITIC
    (0.5, 70),  # 90
    (0.501, 79),  # 90, ITIC
    (10, 80),  # 90
    (10.001, 89),  # 90, ITIC
    (60, 50),  # 90, 70, ITIC
    (61, 50),  # too long
    (0.5, 120),
    (0.6, 111),  # above the curve
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("severity")
    volts = healthy(n=WEEK + WEEK // 2).filter(regex=r"voltage_l\d_v")
    survey = make_survey(folder, {"mill": volts, "unlisted": volts + 0.1})
    rows = [
        (f"2026-01-{5 + day:02}T10:00:00", seconds, "L1", round(2.3 * percent, 1))
        for day, (seconds, percent) in enumerate(EVENTS)
    ]
    rows += [("2026-01-06T12:00:00", 2, phase, 0) for phase in ("L1", "L2", "L3")]
    # Before the measurements, so it belongs to no time observed.
    rows.append(("2025-12-03T10:00:00", 0.1, "L1", 200))
    survey.ingest(write_events(rows, folder / "events.csv"), site="mill")
    return folder


@pytest.mark.parametrize("weeks", ["survey", "sliding"])
def test_counts_and_rates_do_not_depend_on_the_kind_of_week(folder, weeks):
    (folder / "survey.toml").write_text(f'weeks = "{weeks}"', encoding="utf-8")
    (row,) = Survey(folder).events(show="severity").to_dict("records")
    per_year = 365.25 / 10.5
    assert row == pytest.approx(
        {"site": "mill", "n_dips": 9, "n_swells": 2, "n_interruptions": 1}
        | {"sarfi_90": 9, "sarfi_70": 4, "sarfi_itic": 5, "days_observed": 10.5}
        | {"n_above_itic": 1, "n_over_60_s": 1, "n_unknown_depth": 0}
        | {"sarfi_90_per_year": 8 * per_year, "sarfi_70_per_year": 4 * per_year}
        | {"sarfi_itic_per_year": 5 * per_year}
    )


def test_the_screen_holds_the_whole_survey(folder, cli):
    lines = cli("-C", folder, "events").stdout.splitlines()
    assert lines[0] == "mill: 9 dips, 2 swells, 1 interruption"
    assert "mill 10.5 9 2 1 9 (278) 4 (139) 5 (174)" in [" ".join(one.split()) for one in lines]
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_a_survey_without_lists_has_no_rows(folder, cli):
    result = cli("-C", folder, "events", "--site", "unlisted", "--show", "severity")
    assert result.stdout == "There is no event list to count from.\n"


def test_the_curve_at_its_published_corners():
    assert list(itic_pct(ITIC_LOWER, [0, 0.02, 0.1, 0.5, 5, 10, 100])) == [0, 0, 70, 70, 80, 80, 90]
    assert list(itic_pct(ITIC_UPPER, [0.001, 0.003, 0.004, 0.5, 1])) == [200, 140, 120, 120, 110]
