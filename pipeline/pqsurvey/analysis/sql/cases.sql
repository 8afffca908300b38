-- What there is to diagnose, and which other sites to compare it with.

-- The worst week of each clause and phase that failed or came within a tenth of its limit.
-- The few hours that are left after a whole week say nothing of nearness.
CREATE OR REPLACE TEMP TABLE cases AS
SELECT
    site, clause, phase, position, week_start, verdict, value, "limit", unit, doubt, badness,
    count(*) FILTER (verdict = 'fail') OVER clauses AS n_weeks_failed
FROM verdict_details
WHERE site IN (SELECT unnest(getvariable('diagnosed_sites')))
    AND (verdict = 'fail' OR (value >= 0.9 * "limit" AND 4 * n_valid >= n_expected AND NOT is_yearly))
WINDOW clauses AS (PARTITION BY site, clause, phase)
QUALIFY row_number() OVER (clauses ORDER BY badness DESC, week_start) = 1;

-- A cause that sites share gives them like values, so the twelve nearest in value are compared.
CREATE OR REPLACE TEMP VIEW case_peers AS
WITH others AS (
    SELECT
        site AS peer, clause, week_start AS peer_start, epoch(week_start)::BIGINT // 604800 AS bin,
        max(value) AS peer_value, max(maximum) AS peer_maximum, sum(n_valid)::BIGINT AS peer_n_valid
    FROM verdict_details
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
