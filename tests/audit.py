"""What an auditor would do: count `assessed_values` with plain SQL, and compare the verdicts."""

import re

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from pqsurvey.report.file_names import site_page_name
from pqsurvey.standards.wording import clause_name

KEYS = ["site", "week_start", "clause", "phase"]
RECOUNT = """
    SELECT
        site, week_start, clause, phase,
        count(*) FILTER (state = 'counted') AS n_valid,
        count(*) FILTER (exceeds) AS n_exceeding,
        quantile_disc(abs(value), 0.95) FILTER (state = 'counted') AS cp95,
        max(abs(value)) FILTER (state = 'counted') AS maximum
    FROM assessed_values
    GROUP BY ALL
"""


def assert_verdicts_can_be_recounted(survey):
    """Return how many verdicts were compared, and how many of them have exceeding values."""
    verdicts = survey.sql(
        "SELECT * FROM verdict_details WHERE verdict <> 'not_measured' AND n_valid + n_excluded > 0"
        " AND EXISTS (FROM verdicts)"
    )
    both = verdicts.merge(survey.sql(RECOUNT), "left", KEYS, suffixes=("", "_again"))
    for column in ("n_valid", "n_exceeding", "maximum"):
        again = both[f"{column}_again"]
        pd.testing.assert_series_equal(
            again, both[column], check_names=False, check_dtype=False, check_exact=True
        )
    at_95 = both[both["percentile"] == 95].dropna(subset="value")
    assert at_95["cp95"].tolist() == at_95["value"].tolist()
    return len(both), int((both["n_exceeding"] > 0).sum())


def assert_charts_show_the_counts(survey, report):
    """Compare each trend's caption and each workbook. Return how many trends have exceedances."""
    counts = survey.sql(
        "SELECT site, clause, count_if(exceeds) AS n_exceeding, count_if(state = 'counted') AS n "
        "FROM assessed_values GROUP BY ALL"
    )
    n_compared = 0
    for site, clauses in counts.groupby("site"):
        page = (report / f"{site_page_name(site)}.html").read_text(encoding="utf-8")
        trends = page.partition(">Trends<")[2].partition("<h2")[0].split("<figure")[1:]
        assert trends
        by_title = {clause_name(row.clause).lower(): row for row in clauses.itertuples()}
        for figure in trends:
            title = re.search(r'aria-label="(.*?)(?: \((?:V|kV|Hz|%.*)\))?"', figure)[1].lower()
            row = by_title[title]
            shown = re.findall(r"Beyond the limit: ([\d,]+) of ([\d,]+) counted", figure)
            expected = [(f"{row.n_exceeding:,.0f}", f"{row.n:,.0f}")] if row.n_exceeding else []
            assert shown == expected, (site, title)
            n_compared += len(shown)
        with CalamineWorkbook.from_path(report / f"{site_page_name(site)}.xlsx") as book:
            has_sheet = "Exceeding intervals" in book.sheet_names
            rows = (
                book.get_sheet_by_name("Exceeding intervals").to_python()[1:] if has_sheet else []
            )
        assert len(rows) == clauses["n_exceeding"].sum(), site
    return n_compared


def assert_diagnoses_give_the_counts(survey):
    """Return how many diagnoses have exceedances."""
    expected = survey.sql(
        """
        SELECT site, clause, phase, sum(n_exceeding * 168 / n_expected) AS hours,
            any_value(last) AS last
        FROM verdicts
        LEFT JOIN (
            SELECT site, clause, phase AS same_phase, max(time) AS last FROM assessed_values
            WHERE exceeds GROUP BY ALL
        ) USING (site, clause)
        WHERE same_phase IS NOT DISTINCT FROM phase
        GROUP BY ALL
        """
    )
    found = survey.diagnose().query("hours_exceeded > 0")
    both = found.merge(expected, "left", ["site", "clause", "phase"], suffixes=("_text", ""))
    assert both["hours_exceeded"].tolist() == pytest.approx(both["hours"].tolist())
    assert both["last_exceeded"].tolist() == both["last"].tolist()
    return len(both)
