-- What a person wants to know first of each site.

-- Each clause's worst week and phase, among the failures if there are any.
CREATE VIEW worst_by_clause AS
SELECT
    *, count(DISTINCT week_start) FILTER (verdict = 'fail') OVER clauses AS n_weeks_failed
FROM verdict_details
WHERE value IS NOT NULL AND (verdict <> 'insufficient' OR (doubt IS NULL AND NOT is_yearly))
WINDOW clauses AS (PARTITION BY site, clause)
QUALIFY row_number() OVER (clauses ORDER BY badness DESC, week_start, phase) = 1;

-- Clauses that no week could pass or fail, or that some passed week lacks, on all phases (NULL) or on those listed.
CREATE VIEW unassessed AS
WITH by_phase AS (
    SELECT site, clause, phase, CASE
        WHEN bool_or(verdict IN ('pass', 'fail')) THEN NULL
        WHEN bool_or(verdict = 'indicative') THEN 'only indicative'
        WHEN bool_or(doubt IS NOT NULL) THEN 'in doubt'
        WHEN bool_or(verdict = 'insufficient' AND is_yearly) THEN 'needs a year'
        WHEN bool_or(verdict = 'insufficient') THEN 'too little data'
        WHEN bool_or(note = 'not found in the file') THEN 'not found in the file'
        ELSE 'not measured'
    END AS reason
    FROM verdict_details
    GROUP BY ALL
),
missing AS (
    SELECT site, clause, phase AS missing_phase, count(*) AS n_weeks FROM missing_parameters GROUP BY ALL
),
with_missing AS (
    SELECT
        by_phase.site, by_phase.clause, phase, by_phase.reason IS NULL AS is_missing_at_times,
        coalesce(by_phase.reason, format('missing in {} of the weeks that passed', n_weeks)) AS reason
    FROM by_phase LEFT JOIN missing ON by_phase.site = missing.site
        AND by_phase.clause = missing.clause AND phase IS NOT DISTINCT FROM missing_phase
)
SELECT
    site, clause, reason, is_missing_at_times,
    if(count(*) = any_value(n_phases), NULL, string_agg(phase, ', ' ORDER BY phase)) AS phases
FROM (SELECT *, count(*) OVER (PARTITION BY site, clause) AS n_phases FROM with_missing)
WHERE reason IS NOT NULL
GROUP BY site, clause, reason, is_missing_at_times;

-- Sliding weeks overlap, and no time may count twice.
CREATE VIEW outages AS
SELECT site, sum(off_s) AS off_s, count(*) AS n_intervals
FROM (SELECT DISTINCT site, time, off_s FROM excluded WHERE state = 'interrupted')
GROUP BY site;

-- A meter that hangs for a week records a little more than a week. Those hours are a partial week
-- and are not shown as insufficient, unless they hold a value over a limit or a doubt.
CREATE VIEW marked_weeks AS
WITH short AS (
    SELECT site, week_start FROM weeks AS this
    WHERE verdict = 'insufficient' AND recorded_pct <= 100 * 2 / 7 AND EXISTS (
        FROM weeks AS other
        WHERE other.site = this.site AND other.recorded_pct > 90
            AND (other.week_end = this.week_start OR other.week_start = this.week_end)
    ) AND NOT (
        EXISTS (FROM weeks WHERE site = this.site AND week_end = this.week_start)
        AND EXISTS (FROM weeks WHERE site = this.site AND week_start = this.week_end)
    )
),
partial_weeks AS (
    SELECT site, week_start, true AS is_calm
    FROM verdict_details SEMI JOIN short USING (site, week_start)
    GROUP BY site, week_start
    HAVING NOT bool_or(doubt IS NOT NULL OR coalesce(value > "limit", false))
)
SELECT weeks.*, is_calm IS NOT NULL AS is_partial
FROM weeks LEFT JOIN partial_weeks USING (site, week_start);
