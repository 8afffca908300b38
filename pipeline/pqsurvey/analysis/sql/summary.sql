-- The survey's statistics. `summary_sites` gives each site its group, `summary_channels` names the
-- DC and zero-sequence channels, and `suggested_limits` has their limits by site.

CREATE OR REPLACE TEMP TABLE summary_members AS
SELECT site, "group", voltage_level, phases, verdict, n_weeks, n_weeks_failed
FROM summary_sites JOIN site_verdicts USING (site);

-- A bit for each week's start counts weeks in far less memory than DISTINCT does. There is a bit for
-- each half day, as sliding weeks start only 23 hours apart at a clock change.
SET VARIABLE first_start = (SELECT min(week_start) FROM weeks);
CREATE OR REPLACE TEMP MACRO bit_of(time) AS
    ((epoch_ms(time) - epoch_ms(getvariable('first_start')::TIMESTAMPTZ)) // 43200000)::INTEGER;
SET VARIABLE last_bit = (SELECT coalesce(bit_of(max(week_start)), 0) FROM weeks);

-- The one pass over all weeks and phases: a row for each site and clause.
CREATE OR REPLACE TEMP TABLE summary_clauses AS
WITH judged AS (
    SELECT
        site, week_start, clause, unit, percentile, limit_above, limit_below, value, maximum,
        if(unconfirmed, 'limit unconfirmed', NULL) AS note, verdict = 'fail' AS failed,
        failed OR ((verdict <> 'insufficient' OR is_yearly AND n_valid > 0) AND covered) AS is_fit
    FROM verdict_details
    WHERE verdict <> 'not_measured'
),
suggested AS (
    SELECT
        site, week_start, clause, '%' AS unit, 95.0::DOUBLE AS percentile, limit_above,
        -- DC has a sign. Where it goes further below 0 than its CP95 is above, this is an upper bound.
        abs(greatest(cp95, -minimum)) AS value, abs(greatest(maximum, -minimum)) AS maximum,
        if(limit_above IS NULL, NULL, 'suggested limit') AS note,
        covered AND doubt IS NULL AS is_fit, is_fit AND value > limit_above AS failed
    FROM cp95 JOIN summary_channels USING (channel) JOIN suggested_limits USING (site, clause)
)
SELECT
    site, clause, unit, percentile, limit_above AS "limit", limit_below, note,
    bool_or(failed) AS failed,
    coalesce(bit_count(bitstring_agg(week_bit, 0, getvariable('last_bit')) FILTER (is_fit)), 0) AS n_weeks,
    bit_count(bitstring_agg(week_bit, 0, getvariable('last_bit'))) - n_weeks AS n_weeks_left_out,
    min(value) FILTER (is_fit) AS value_min, max(value) FILTER (is_fit) AS value_max,
    min(maximum) FILTER (is_fit) AS maximum_min, max(maximum) FILTER (is_fit) AS maximum_max
FROM (SELECT *, bit_of(week_start) AS week_bit FROM (FROM judged UNION ALL BY NAME FROM suggested))
GROUP BY site, clause, unit, percentile, limit_above, limit_below, note;

-- "group" is NULL in the rows of the whole survey. A site counts with its worst week and phase.
CREATE OR REPLACE TEMP VIEW summary_levels AS
SELECT
    voltage_level, clause, "group", unit, percentile, "limit", limit_below,
    min(value_min) AS value_min, max(value_max) AS value_max,
    min(maximum_min) AS maximum_min, max(maximum_max) AS maximum_max,
    list_sort(list(value_max) FILTER (value_max IS NOT NULL))[(95 * count(value_max) + 99) // 100]
        AS value_95_of_sites,
    count(value_max) AS n_sites, count(*) FILTER (failed) AS n_sites_over,
    sum(summary_clauses.n_weeks)::BIGINT AS n_weeks,
    sum(n_weeks_left_out)::BIGINT AS n_weeks_left_out,
    first(site ORDER BY value_max DESC, site) FILTER (value_max IS NOT NULL) AS worst_site,
    max(note) AS note
FROM summary_clauses JOIN summary_members USING (site)
GROUP BY voltage_level, clause, unit, percentile, "limit", limit_below, ROLLUP ("group");

CREATE OR REPLACE TEMP VIEW summary_groups AS
SELECT
    "group", count(*) AS n_sites, count(*) FILTER (n_weeks > 0) AS n_sites_measured,
    count(*) FILTER (verdict = 'fail') AS n_sites_failed,
    sum(n_weeks)::BIGINT AS n_weeks, sum(n_weeks_failed)::BIGINT AS n_weeks_failed
FROM summary_members
GROUP BY ALL
ORDER BY n_sites DESC, "group";

CREATE OR REPLACE TEMP VIEW summary_events AS
WITH listed AS (FROM weeks WHERE has_event_list),
found AS (
    SELECT listed.site, week_start, kind, string_split(events.phases, ' ') AS named
    FROM events JOIN listed ON events.site = listed.site AND time >= week_start AND time < week_end
    WHERE kind <> 'other'
),
-- A list that names no phase, or only the other kind of phase, shows nothing of a site's own.
site_phases AS (
    SELECT site, unnest(list_distinct(['any'] || named || CASE
        WHEN n_events = 0 OR list_has_any(named, own) THEN own ELSE []
    END)) AS phase
    FROM (
        SELECT
            site, string_split(phases, ' ') AS own, count(kind) AS n_events,
            list_distinct(flatten(list(DISTINCT coalesce(named, [])))) AS named
        FROM summary_members LEFT JOIN found USING (site)
        GROUP BY site, phases
    )
),
counted AS (
    SELECT site, week_start, kind, phase, count(*) AS n
    FROM found JOIN site_phases USING (site)
    WHERE phase = 'any' OR kind = 'interruption' OR list_contains(named, phase)
    GROUP BY ALL
)
SELECT
    "group", kind, phase, count(DISTINCT site) AS n_sites, count(*) AS n_weeks,
    sum(coalesce(n, 0))::BIGINT AS n_events, min(coalesce(n, 0)) AS per_week_min,
    n_events / nullif(sum(recorded_pct / 100), 0) AS per_week_mean,
    max(coalesce(n, 0)) AS per_week_max
FROM listed
JOIN site_phases USING (site)
JOIN summary_sites USING (site)
CROSS JOIN (VALUES ('dip'), ('swell'), ('interruption')) AS kinds(kind)
LEFT JOIN counted USING (site, week_start, kind, phase)
GROUP BY "group", kind, phase
ORDER BY "group", kind, phase;

CREATE OR REPLACE TEMP VIEW summary_durations AS
SELECT
    *,
    100 * sum(n_values) OVER (curve ORDER BY level) / sum(n_values) OVER curve AS cumulative_pct
FROM (
    -- Adding 0 turns a rounded -0.0 into 0.0.
    SELECT voltage_level, quantity AS clause, level + 0 AS level, sum(n)::BIGINT AS n_values
    FROM distributions JOIN summary_members USING (site)
    GROUP BY ALL
)
WINDOW curve AS (PARTITION BY voltage_level, clause)
ORDER BY level;
