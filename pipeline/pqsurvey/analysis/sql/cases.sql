-- What there is to diagnose, and which other sites to compare it with.

CREATE OR REPLACE TEMP VIEW case_sources AS
SELECT
    site, week_start, clause, phase, position, verdict, value, "limit", unit, maximum, n_valid,
    n_expected, doubt, is_yearly, channel, nominal, limit_above, limit_below,
    coalesce(contains(note, 'in % of nominal'), false) AS is_of_nominal
FROM verdict_details;

-- The worst week of each clause and phase that failed or came within a tenth of its limit.
-- The few hours that are left after a whole week say nothing of nearness.
CREATE OR REPLACE TEMP TABLE cases AS
SELECT
    site, clause, phase, position, week_start, verdict, value, "limit", unit, doubt,
    count(*) FILTER (verdict = 'fail') OVER clauses AS n_weeks_failed
FROM case_sources
WHERE site IN (SELECT unnest(getvariable('diagnosed_sites')))
    AND (verdict = 'fail' OR (value >= 0.9 * "limit" AND 4 * n_valid >= n_expected AND NOT is_yearly))
WINDOW clauses AS (PARTITION BY site, clause, phase)
QUALIFY row_number() OVER (clauses ORDER BY verdict <> 'fail', value / "limit" DESC, week_start) = 1;

CREATE OR REPLACE TEMP VIEW case_weeks AS
SELECT
    site, clause, phase, channel, nominal, limit_above, limit_below, is_of_nominal, maximum, doubt,
    epoch(week_start)::BIGINT AS start_s, epoch(week_end)::BIGINT AS end_s
FROM case_sources
SEMI JOIN cases USING (site, clause)
JOIN (SELECT site, week_start, week_end FROM weeks) USING (site, week_start)
WHERE maximum IS NOT NULL AND channel IS NOT NULL
ORDER BY site, clause, phase, start_s;

CREATE OR REPLACE TEMP VIEW case_exclusions AS
SELECT DISTINCT
    site, epoch(time)::BIGINT AS start_s, start_s + step_s AS end_s,
    state <> 'valid' AS for_others, voltage_state <> 'valid' AS for_voltage
FROM excluded SEMI JOIN cases USING (site);

-- A cause that sites share gives them like values, so the twelve nearest in value are compared.
CREATE OR REPLACE TEMP VIEW case_peers AS
WITH others AS (
    SELECT
        site AS peer, clause, week_start AS peer_start, epoch(week_start)::BIGINT // 604800 AS bin,
        max(value) AS peer_value, max(maximum) AS peer_maximum, sum(n_valid)::BIGINT AS peer_n_valid,
        list_sort(list({'channel': channel, 'nominal': nominal, 'is_of_nominal': is_of_nominal})) AS sources
    FROM case_sources
    WHERE clause IN (SELECT clause FROM cases) AND value IS NOT NULL AND channel IS NOT NULL
    GROUP BY site, clause, week_start
),
overlapping AS (
    SELECT site, clause, phase, value, others.* EXCLUDE (clause, bin)
    FROM (SELECT *, epoch(week_start)::BIGINT // 604800 + unnest([-1, 0, 1]) AS bin FROM cases)
    JOIN others USING (clause, bin)
    WHERE peer <> site AND abs(epoch(peer_start) - epoch(week_start)) < 6 * 86400
    QUALIFY row_number() OVER (
        PARTITION BY site, clause, phase, peer ORDER BY peer_value DESC, peer_start
    ) = 1
)
SELECT * EXCLUDE (value), peer_value >= 0.4 * value AS comes_near
FROM overlapping
QUALIFY row_number() OVER (PARTITION BY site, clause, phase ORDER BY abs(peer_value - value), peer) <= 12;
