-- The results as users and reports query them, cut to the chosen sites and period. The views
-- are kept in the results' file. Each connection brings its own `register`, `site_errors` and
-- `site_standards`, and sets the period.

CREATE VIEW all_weeks AS
FROM kept.weeks
WHERE site IN (SELECT site FROM register)
    AND week_end > getvariable('period_start') AND week_start < getvariable('period_end');

CREATE VIEW weeks AS SELECT * EXCLUDE (fingerprint, own_verdict, may_fail, own_may_fail, scope) FROM all_weeks;

-- Wherever one week or phase must stand for a clause, it is the one with the highest `badness`.
-- Failures come first and undecided rows last. Among those, the value's share of its limit decides.
CREATE VIEW verdict_details AS
SELECT
    * REPLACE (nullif(concat_ws('; ', year_note, note), '') AS note),
    value / "limit" AS share_of_limit,
    [
        CASE verdict WHEN 'fail' THEN 2 WHEN 'insufficient' THEN 0 ELSE 1 END,
        coalesce(share_of_limit, 0)
    ] AS badness
FROM kept.verdicts SEMI JOIN all_weeks USING (site, week_start);

CREATE VIEW verdicts AS
SELECT
    site, week_start, clause, phase, verdict, value, "limit", unit, maximum,
    n_expected, n_valid, n_excluded, n_exceeding, note
FROM verdict_details
ORDER BY site, week_start, position, phase;

-- Each doubt that decides a verdict, and what would resolve it.
CREATE VIEW doubts AS
SELECT site, week_start, clause, phase, doubt, remedy
FROM verdict_details
WHERE doubt IS NOT NULL
ORDER BY site, week_start, position, phase;

CREATE VIEW cp95 AS
SELECT
    site, week_start, channel, quantity_of(channel) AS quantity, phase_of(channel) AS phase,
    order_of(channel) AS harmonic_order, cp95.* EXCLUDE (site, week_start, channel)
FROM kept.cp95 AS cp95 SEMI JOIN all_weeks USING (site, week_start);

CREATE VIEW excluded AS FROM kept.excluded SEMI JOIN all_weeks USING (site, week_start);

CREATE VIEW distributions AS
FROM kept.distributions SEMI JOIN all_weeks USING (site, week_start);

-- A week that reaches into the period counts whole, and so do its events and findings.
CREATE VIEW site_periods AS
SELECT
    site,
    least(min(week_start), getvariable('period_start')) AS first,
    greatest(max(week_end), getvariable('period_end')) AS last
FROM register LEFT JOIN all_weeks USING (site)
GROUP BY site;

CREATE VIEW events AS
SELECT events.* FROM kept.events AS events JOIN site_periods USING (site)
WHERE time >= first AND time < last;

CREATE VIEW not_understood AS
SELECT site, list(header ORDER BY place) AS headers
FROM (
    SELECT DISTINCT site, header, place FROM kept.not_understood JOIN site_periods USING (site)
    WHERE "end" > first AND start < last
)
GROUP BY site;

-- The verdicts that would differ without an exclusion.
CREATE VIEW exclusion_effects AS
SELECT site, start, "end", reason, week_start, position, clause, phase, verdict, otherwise, jointly
FROM kept.effects JOIN kept.exclusions USING (site, exclusion)
SEMI JOIN all_weeks USING (site, week_start);

CREATE VIEW exclusions AS
SELECT
    site, start, "end", reason, count(clause) > 0 AS changed_verdict,
    string_agg(DISTINCT change, '; ' ORDER BY change) AS changes
FROM kept.exclusions
JOIN site_periods USING (site)
LEFT JOIN (
    SELECT *, format('{} is {}, and would be {} without {}', concat_ws(' ', clause, phase), verdict,
        otherwise, if(jointly, 'this and other exclusions', 'it')) AS change
    FROM exclusion_effects
) USING (site, start, "end", reason)
WHERE "end" > first AND start < last
GROUP BY site, start, "end", reason
ORDER BY site, start, "end", reason;

-- A week can pass merely because it lacks a clause, as when the file of harmonics was forgotten.
CREATE VIEW missing_parameters AS
WITH varying AS (
    FROM verdict_details
    WHERE site IN (SELECT site FROM all_weeks GROUP BY site HAVING min(scope) <> max(scope))
)
SELECT site, week_start, week_end, clause, phase, position
FROM varying AS lacking
JOIN (SELECT site, week_start, week_end FROM weeks WHERE verdict = 'pass') USING (site, week_start)
WHERE verdict IN ('not_measured', 'indicative') AND NOT starts_with(clause, 'frequency') AND EXISTS (
    FROM varying AS other
    WHERE other.verdict IN ('pass', 'fail') AND other.site = lacking.site
        AND other.position = lacking.position AND other.phase IS NOT DISTINCT FROM lacking.phase
);

CREATE VIEW missing_parameter_findings AS
SELECT
    site, 'warning' AS severity, min(week_start) AS start, max(week_end) AS "end",
    format(
        '{} passed without {}, which other weeks have. Check that no file is missing.',
        format(
            if(count(DISTINCT week_start) = 1, 'The week from {1}', '{0} weeks, the last from {1},'),
            count(DISTINCT week_start), max(week_start)::DATE::VARCHAR
        ),
        string_agg(DISTINCT name, ', ' ORDER BY name)
    ) AS message
FROM (SELECT *, regexp_replace(replace(clause, 'thd', 'THD'), '^h\d+.*', 'harmonics') AS name FROM missing_parameters)
GROUP BY site;

CREATE VIEW findings AS
SELECT found.*
FROM (
    FROM kept.findings
    UNION ALL BY NAME SELECT DISTINCT * EXCLUDE (week_start) FROM kept.week_findings
    UNION ALL BY NAME FROM site_errors
    UNION ALL BY NAME FROM missing_parameter_findings
) AS found
JOIN site_periods USING (site)
WHERE start IS NULL OR ("end" > first AND start < last);

CREATE VIEW site_verdicts AS
SELECT
    site,
    CASE
        WHEN bool_or(verdict = 'fail') THEN 'fail'
        -- A site's pass must survive the doubts of all its weeks.
        WHEN bool_or(may_fail) THEN 'insufficient'
        WHEN bool_or(verdict = 'pass') THEN 'pass'
        WHEN bool_or(verdict = 'indicative') THEN 'indicative'
        WHEN bool_or(verdict = 'insufficient') THEN 'insufficient'
        ELSE 'not_measured'
    END AS verdict,
    count(week_start) AS n_weeks,
    count(*) FILTER (weeks.verdict = 'pass') AS n_weeks_passed,
    count(*) FILTER (weeks.verdict = 'fail') AS n_weeks_failed,
    voltage_level, nominal_v, nominal_frequency_hz, phases, wiring, standard
FROM (SELECT site FROM register)
JOIN site_standards USING (site)
LEFT JOIN kept.sites USING (site)
LEFT JOIN all_weeks AS weeks USING (site)
GROUP BY site, voltage_level, nominal_v, nominal_frequency_hz, phases, wiring, standard;
