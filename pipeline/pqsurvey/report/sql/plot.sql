-- What surrounds one site's channels in its plot.

-- Each limit in its clause's unit, for each run of weeks in which it stays the same.
CREATE TEMP VIEW plot_limits AS
WITH levels AS (
    SELECT
        clause, phase, nominal, week_start, week_end, verdict_details.verdict, percentile = 100 AS is_absolute,
        concat(
            'limit for ',
            if(ends_with(clause, '_mean'), 'the weekly mean', format('{:g} % of the time', percentile)),
            if(is_yearly, ' in a year', ''),
            if(is_of_nominal, ', in % of the nominal voltage', '')
        ) AS label,
        unnest(if(limit_below IS NULL, [limit_above], [limit_above, -limit_below])) AS level
    FROM verdict_details JOIN weeks USING (site, week_start)
    WHERE channel IS NOT NULL AND n_valid > 0
),
runs AS (
    SELECT *, sum(is_first::INTEGER) OVER same_limit AS run
    FROM (
        SELECT *, coalesce(lag(week_end) OVER same_limit < week_start, true) AS is_first
        FROM levels
        WINDOW same_limit AS (PARTITION BY clause, phase, label, is_absolute, level ORDER BY week_start)
    )
    WINDOW same_limit AS (PARTITION BY clause, phase, label, is_absolute, level ORDER BY week_start)
)
SELECT
    clause, phase, nominal, label, is_absolute, level, bool_or(verdict = 'fail') AS failed,
    epoch(min(week_start))::BIGINT AS start_s, epoch(max(week_end))::BIGINT AS end_s
FROM runs
GROUP BY clause, phase, nominal, label, is_absolute, level, run
ORDER BY ALL;

CREATE TEMP VIEW plot_excluded AS
SELECT DISTINCT state, epoch(time)::BIGINT AS start_s, start_s + step_s AS end_s
FROM excluded WHERE state <> 'valid';

CREATE TEMP VIEW plot_events AS
SELECT epoch(time) AS time_s, kind, magnitude_pct, duration_s, phases FROM events ORDER BY time;

CREATE TEMP VIEW plot_weeks AS
SELECT epoch(week_start)::BIGINT AS start_s, epoch(week_end)::BIGINT AS end_s FROM weeks ORDER BY ALL;
