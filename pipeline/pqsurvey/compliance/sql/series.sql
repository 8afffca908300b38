-- CP95, extremes and counts of every channel in every week.

-- Plt is the cubic mean of all Pst values in two hours, from an even hour of UTC.
CREATE OR REPLACE TABLE derived_plt AS
SELECT
    site_id, max(time_ms) AS time_ms, step_s, replace(channel, 'pst', 'derived_plt') AS channel,
    round(cbrt(avg(value ^ 3)), 9) AS value
FROM key_values
WHERE starts_with(channel, 'pst')
GROUP BY site_id, step_s, key_values.channel, time_ms // two_hours_ms()
HAVING count(*) * 1000 * step_s = two_hours_ms();

-- Gives each value its week, and the state that applies to its channel.
CREATE OR REPLACE MACRO in_weeks(source) AS TABLE
SELECT week_id, time_ms, step_s, channel, value,
    CASE kind WHEN 1 THEN voltage_state WHEN 2 THEN plt_state ELSE state END AS state
FROM (
    SELECT *, starts_with(channel, 'voltage_l')::TINYINT + 2 * contains(channel, 'plt')::TINYINT AS kind
    FROM query_table(source)
)
JOIN intervals USING (site_id, step_s, time_ms);

CREATE OR REPLACE TABLE key_readings AS
FROM in_weeks('key_values') UNION ALL FROM in_weeks('derived_plt');

CREATE OR REPLACE TABLE series AS
WITH by_state AS (
    SELECT
        week_id, channel, state, count(*) AS n,
        quantile_disc(value, 0.95) AS cp95, min(value) AS minimum, max(value) AS maximum,
        min(step_s) AS finest_s, max(step_s) AS coarsest_s
    FROM (FROM in_weeks('measurements') UNION ALL FROM in_weeks('derived_plt'))
    GROUP BY ALL
),
by_channel AS (
    SELECT
        week_id, channel, phase_of(channel) AS phase,
        max(cp95) FILTER (state = 'valid') AS cp95,
        min(minimum) FILTER (state = 'valid') AS minimum,
        max(maximum) FILTER (state = 'valid') AS maximum,
        max(maximum) FILTER (state <> 'interrupted') AS maximum_with_flagged,
        coalesce(sum(n) FILTER (state = 'valid'), 0)::BIGINT AS n_valid,
        coalesce(sum(n) FILTER (state <> 'valid'), 0)::BIGINT AS n_excluded,
        min(finest_s) AS finest_s, max(coarsest_s) AS coarsest_s
    FROM by_state
    WHERE channel <> 'flag'
    GROUP BY week_id, channel
),
-- A meter's own Plt comes every two hours, or slides with every interval.
plt_spacing AS (
    SELECT week_id, channel, least(quantile_disc(gap_ms, 0.5), two_hours_ms()) AS spacing_ms
    FROM (
        SELECT *, time_ms - lag(time_ms) OVER (PARTITION BY week_id, channel ORDER BY time_ms) AS gap_ms
        FROM key_readings
        WHERE contains(channel, 'plt')
    )
    GROUP BY ALL
),
uncertain AS (
    SELECT week_id, channel, bool_or(origin = 'approximate') AS is_approximate
    FROM measurements JOIN weeks USING (site_id)
    WHERE origin <= 'assumed' AND time_ms >= start_ms AND time_ms < end_ms
    GROUP BY ALL
),
doubted AS (
    SELECT week_id, channel, min(reason) AS doubt
    FROM by_channel JOIN doubts USING (week_id)
    WHERE phase IS NULL OR phase = 'N' OR list_contains(phases, phase)
    GROUP BY ALL
)
SELECT
    by_channel.*, doubt,
    (end_ms - start_ms) // coalesce(spacing_ms, 1000 * finest_s) AS n_expected,
    is_covered(n_valid, n_excluded, n_expected) AS covered,
    coalesce(is_approximate, false) AS is_approximate,
    coalesce(NOT is_approximate, false) AS is_assumed
FROM by_channel
JOIN weeks USING (week_id)
LEFT JOIN plt_spacing USING (week_id, channel)
LEFT JOIN uncertain USING (week_id, channel)
LEFT JOIN doubted USING (week_id, channel);
