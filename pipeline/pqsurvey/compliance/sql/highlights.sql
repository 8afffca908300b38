-- What a person wants to know first of each site.

-- Each clause's worst week and phase, among the failures if there are any.
CREATE OR REPLACE TEMP VIEW worst_by_clause AS
SELECT
    *, value / "limit" AS share_of_limit,
    count(DISTINCT week_start) FILTER (verdict = 'fail') OVER clauses AS n_weeks_failed
FROM verdict_details
WHERE value IS NOT NULL AND (doubt IS NULL OR verdict <> 'insufficient')
WINDOW clauses AS (PARTITION BY site, clause)
QUALIFY row_number() OVER (
    clauses ORDER BY verdict <> 'fail', verdict = 'insufficient', share_of_limit DESC, week_start, phase
) = 1;

-- Clauses that no week could pass or fail, on all phases (NULL) or on those listed.
CREATE OR REPLACE TEMP VIEW unassessed AS
WITH by_phase AS (
    SELECT site, clause, phase, CASE
        WHEN bool_or(verdict IN ('pass', 'fail')) THEN NULL
        WHEN bool_or(verdict = 'indicative') THEN 'only indicative'
        WHEN bool_or(doubt IS NOT NULL) THEN 'implausible data'
        WHEN bool_or(verdict = 'insufficient') THEN 'too little data'
        ELSE 'not measured'
    END AS reason
    FROM verdict_details
    GROUP BY ALL
)
SELECT
    site, clause, reason,
    if(count(*) = any_value(n_phases), NULL, string_agg(phase, ', ' ORDER BY phase)) AS phases
FROM (SELECT *, count(*) OVER (PARTITION BY site, clause) AS n_phases FROM by_phase)
WHERE reason IS NOT NULL
GROUP BY site, clause, reason;
