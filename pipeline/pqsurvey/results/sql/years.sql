-- Judges the clauses whose window is a year, at the end of each week of the `changed_sites`.
-- EN 50160 has one: the frequency must be within 1 % of nominal for 99.5 % of a year.
-- The counts of the year's weeks are added up, in seconds, and `judge` gives the verdict.

CREATE OR REPLACE TEMP TABLE year_counts AS
WITH weekly AS (
    FROM kept.yearly_counts WHERE list_contains(getvariable('changed_sites'), site)
),
in_year AS (
    SELECT this.week_start AS last_week, past.*
    FROM weekly AS this
    JOIN weekly AS past
        ON past.site = this.site AND past.position = this.position
        AND past.phase IS NOT DISTINCT FROM this.phase
        AND past.week_start BETWEEN this.week_start - INTERVAL 358 DAY AND this.week_start
    -- Sliding weeks overlap, and no time may count twice.
    WHERE NOT getvariable('weeks_overlap') OR epoch(this.week_start - past.week_start) % (7 * 86400) = 0
),
summed AS (
    SELECT
        site, last_week AS week_start, position, phase, form, percentile,
        sum(COLUMNS('^n_'))::BIGINT,
        bool_or(cannot_pass) AS cannot_pass, bool_or(cannot_fail) AS cannot_fail,
        arg_max(doubt, (n_exceeding_at_worst - n_exceeding, in_year.week_start)) AS doubt,
        arg_max(remedy, (n_exceeding_at_worst - n_exceeding, in_year.week_start)) AS remedy
    FROM in_year
    GROUP BY site, last_week, position, phase, form, percentile
)
SELECT
    *, 365 * 86400::BIGINT AS n_expected, false AS lacks_values,
    {n_above: n_above, n_below: n_below, total: NULL::DOUBLE, upper: NULL::DOUBLE} AS details,
    struct_update(details, n_above := n_above_at_worst, n_below := n_below_at_worst) AS details_at_worst
FROM summed;

CREATE OR REPLACE TEMP TABLE years AS FROM judge('year_counts');

UPDATE kept.verdicts AS old
SET verdict = years.verdict,
    doubt = if(doubt_decides, years.doubt, NULL),
    remedy = if(doubt_decides, years.remedy, NULL),
    year_note = format('in the year to this week, {:.4g} of {:.4g} allowed hours outside, in {:.0f} days recorded',
        years.n_exceeding / 3600, n_without_uncertain * (100 - years.percentile) / 100 / 3600,
        (n_recorded - n_unknown) / 86400)
FROM years
WHERE old.site = years.site AND old.week_start = years.week_start AND old.position = years.position
    AND old.phase IS NOT DISTINCT FROM years.phase;

-- A year that is merely not yet covered does not spoil a week. A doubt that could fail it does.
UPDATE kept.weeks AS old
SET verdict = CASE
        WHEN failed OR own_verdict = 'fail' THEN 'fail'
        WHEN in_doubt THEN 'insufficient'
        ELSE own_verdict
    END,
    may_fail = own_may_fail OR in_doubt
FROM (
    SELECT
        site, week_start, bool_or(verdict = 'fail') AS failed,
        bool_or(doubt_decides AND may_fail) AS in_doubt
    FROM years GROUP BY ALL
) AS years
WHERE old.site = years.site AND old.week_start = years.week_start;
