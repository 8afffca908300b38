-- Each view is one table of the results. `week_id` stands for the site and the week's start.

CREATE OR REPLACE VIEW result_verdicts AS
SELECT * EXCLUDE (may_fail) FROM verdicts SEMI JOIN weeks USING (week_id);

-- The counts of the clauses that are judged over a year. They are kept in seconds, because the
-- weeks of a year may have different steps.
CREATE OR REPLACE VIEW result_yearly_counts AS
SELECT
    week_id, position, phase, form, percentile, cannot_pass, cannot_fail, doubt, remedy,
    COLUMNS([
        'n_recorded', 'n_valid', 'n_exceeding', 'n_uncertain', 'n_exceeding_at_worst', 'n_unknown',
        'n_uncertain_complying', 'n_unproven'
    ]) * row_s,
    details.n_above * row_s AS n_above, details_at_worst.n_above * row_s AS n_above_at_worst,
    details.n_below * row_s AS n_below, details_at_worst.n_below * row_s AS n_below_at_worst
FROM check_counts SEMI JOIN weeks USING (week_id)
WHERE is_yearly;

CREATE OR REPLACE VIEW result_cp95 AS
SELECT
    week_id, channel, cp95, minimum, maximum, mean, std,
    in_steps(n_expected, rows_a_step) AS n_expected, in_steps(n, rows_a_step) AS n_valid,
    in_steps(n_excluded, rows_a_step) AS n_excluded,
    is_covered(n, n + found.n_excluded, found.n_expected) AS covered, doubt
FROM (
    SELECT * EXCLUDE (n_valid), n_valid AS n FROM channels JOIN channel_statistics USING (channel_id)
    UNION ALL BY NAME
    SELECT channels.*, coalesce(n_valid, 0) AS n, cp95, lowest AS minimum, highest AS maximum
    FROM channels LEFT JOIN counts USING (check_id)
    WHERE check_id IS NOT NULL
) AS found;

-- The verdicts that an exclusion changes. If only several together change one, each is listed.
CREATE OR REPLACE VIEW result_effects AS
WITH changed AS (
    SELECT what_ifs.week_id, exclusion, own.position, own.clause, own.phase, own.verdict,
        without.verdict AS otherwise
    FROM what_ifs
    JOIN verdicts AS without ON without.week_id = what_if_id
    JOIN verdicts AS own ON own.week_id = what_ifs.week_id AND own.position = without.position
        AND own.phase IS NOT DISTINCT FROM without.phase
    WHERE own.verdict <> without.verdict
)
SELECT *, false AS jointly FROM changed WHERE exclusion IS NOT NULL
UNION ALL BY NAME
SELECT together.* REPLACE (what_ifs.exclusion AS exclusion), true AS jointly
FROM changed AS together JOIN what_ifs USING (week_id)
WHERE together.exclusion IS NULL AND what_ifs.exclusion IS NOT NULL AND NOT EXISTS (
    FROM changed AS alone
    WHERE alone.exclusion IS NOT NULL AND alone.week_id = together.week_id
        AND alone.position = together.position AND alone.phase IS NOT DISTINCT FROM together.phase
);

-- This project's choice: a week passes if some clause passed and none is insufficient.
CREATE OR REPLACE VIEW result_weeks AS
SELECT week_id, CASE
    WHEN bool_or(verdict = 'fail') THEN 'fail'
    WHEN bool_or(verdict = 'insufficient') THEN 'insufficient'
    WHEN bool_or(verdict = 'pass') THEN 'pass'
    WHEN bool_or(verdict = 'indicative') THEN 'indicative'
    ELSE 'not_measured'
END AS own_verdict,
own_verdict AS verdict,
coalesce(bool_or(verdicts.may_fail), false) AS own_may_fail,
own_may_fail AS may_fail,
-- Weeks that passed or failed the same clauses and phases have the same `scope`.
bit_xor(hash(position, phase)) FILTER (verdicts.verdict IN ('pass', 'fail')) AS scope
FROM weeks LEFT JOIN (FROM verdicts WHERE NOT is_yearly) AS verdicts USING (week_id)
GROUP BY week_id;
