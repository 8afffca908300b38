-- The fleet, week by week. Rule sets are never pooled.

-- Sites' weeks start on different days. Each stands for the calendar week that holds most of it.
CREATE OR REPLACE TEMP VIEW fleet_weeks AS
SELECT
    site, week_start, weeks.verdict, standard,
    date_trunc('week', week_start + INTERVAL 84 HOURS) AS monday
FROM marked_weeks AS weeks JOIN site_verdicts USING (site)
WHERE NOT is_partial
QUALIFY row_number() OVER (
    PARTITION BY site, monday ORDER BY abs(epoch(week_start) - epoch(monday)), week_start
) = 1;

CREATE OR REPLACE TEMP VIEW fleet_compliance AS
SELECT
    standard, monday AS week_start, count(*) AS n_sites,
    count(*) FILTER (verdict = 'pass') AS n_passed,
    count(*) FILTER (verdict = 'fail') AS n_failed,
    n_sites - n_passed - n_failed AS n_undecided,
    100 * n_passed / nullif(n_passed + n_failed, 0) AS compliant_pct
FROM fleet_weeks
GROUP BY standard, monday
ORDER BY standard, monday;

-- Each clause's worst phase in % of its limit, over the weeks that were recorded nearly whole.
CREATE OR REPLACE TEMP VIEW fleet_levels AS
WITH weekly AS (
    SELECT standard, site, clause, monday, 100 * max(value / "limit") AS pct
    FROM verdicts JOIN (SELECT * EXCLUDE (verdict) FROM fleet_weeks) USING (site, week_start)
    WHERE verdict IN ('pass', 'indicative', 'fail') AND 2 * n_valid >= n_expected
        AND value IS NOT NULL
    GROUP BY ALL
)
SELECT
    standard, site, clause,
    list((epoch(monday)::BIGINT // 86400 - 4) // 7 ORDER BY monday) AS weeks,
    list(pct ORDER BY monday) AS pcts
FROM weekly
GROUP BY standard, site, clause
HAVING count(*) >= 12 AND max(pct) >= 25;
