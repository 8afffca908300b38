-- CP95, extremes and counts of every channel in every week.

-- Plt is the cubic mean of all Pst values in two hours, from an even hour of UTC.
CREATE OR REPLACE TABLE derived_plt AS
WITH psts AS (
    SELECT *, times_of(first_ms, step_s, len(samples)) AS times_ms
    FROM recorded
    WHERE starts_with(channel, 'pst')
),
blocks AS (
    SELECT series_id, step_s, max(time_ms) AS time_ms, round(cbrt(avg(pst * pst * pst)), 9) AS plt
    FROM (SELECT series_id, step_s, unnest(times_ms) AS time_ms, unnest(samples) AS pst FROM psts)
    GROUP BY series_id, step_s, time_ms // two_hours_ms()
    HAVING count(pst) * 1000 * step_s = two_hours_ms()
),
lists AS (
    SELECT series_id, step_s, list(plt ORDER BY time_ms) AS plts
    FROM (SELECT series_id, step_s, unnest(times_ms) AS time_ms FROM psts)
    LEFT JOIN blocks USING (series_id, step_s, time_ms)
    GROUP BY series_id, step_s
)
SELECT
    week_id, -series_id AS series_id, replace(channel, 'pst', 'derived_plt') AS channel, step_s,
    first_ms, in_week, false AS is_assumed, false AS is_approximate, plts AS samples
FROM psts JOIN lists USING (series_id, step_s);

CREATE OR REPLACE VIEW channels AS
SELECT *, CASE
    WHEN starts_with(channel, 'voltage_l') THEN 'voltage'
    WHEN contains(channel, 'plt') THEN 'plt'
    ELSE 'other'
END AS kind
FROM (FROM recorded WHERE channel <> 'flag' UNION ALL FROM derived_plt);

-- A row for each interval of some `channels`, with the state that applies to the channel.
-- `value` is NULL where none was recorded, and `state` before the week.
CREATE OR REPLACE MACRO readings(source) AS TABLE
SELECT * EXCLUDE (samples, states), unnest(samples) AS value, unnest(states) AS state
FROM query_table(source) JOIN states USING (week_id, step_s, kind);

CREATE OR REPLACE TABLE series AS
-- A week has at most 1,014 values, so its CP95 is among the highest 51. That spares a sort.
WITH by_state AS (
    SELECT series_id, state, count(value) AS n, max(value, 51) AS highest_first, min(value) AS minimum
    FROM readings('channels')
    GROUP BY series_id, state
),
by_series AS (
    SELECT
        series_id,
        max(highest_first[n_allowed(n, 95) + 1]) FILTER (state = 'valid') AS cp95,
        min(minimum) FILTER (state = 'valid') AS minimum,
        max(highest_first[1]) FILTER (state = 'valid') AS maximum,
        max(highest_first[1]) FILTER (state <> 'interrupted') AS maximum_with_flagged,
        coalesce(sum(n) FILTER (state = 'valid'), 0)::BIGINT AS n_valid,
        coalesce(sum(n) FILTER (state <> 'valid'), 0)::BIGINT AS n_excluded
    FROM by_state
    WHERE n > 0 AND state IS NOT NULL
    GROUP BY series_id
),
described AS (
    SELECT
        series_id, week_id, channel, phase_of(channel) AS phase,
        min(step_s) AS finest_s, max(step_s) AS coarsest_s,
        bool_or(is_approximate) AS is_approximate,
        bool_or(is_assumed) AND NOT bool_or(is_approximate) AS is_assumed
    FROM channels
    WHERE in_week
    GROUP BY series_id, week_id, channel
),
-- A meter's own Plt comes every two hours, or slides with every interval.
plt_spacing AS (
    SELECT series_id, least(quantile_disc(gap_ms, 0.5), two_hours_ms()) AS spacing_ms
    FROM (
        SELECT series_id, time_ms - lag(time_ms) OVER (PARTITION BY series_id ORDER BY time_ms) AS gap_ms
        FROM (
            SELECT series_id, start_ms, unnest(samples) AS plt,
                unnest(times_of(first_ms, step_s, len(samples))) AS time_ms
            FROM (FROM channels WHERE kind = 'plt') JOIN weeks USING (week_id)
        )
        WHERE plt IS NOT NULL AND time_ms >= start_ms
    )
    GROUP BY series_id
),
doubted AS (
    SELECT series_id, min(reason) AS doubt
    FROM described JOIN doubts USING (week_id)
    WHERE phase IS NULL OR phase = 'N' OR list_contains(phases, phase)
    GROUP BY series_id
)
SELECT
    described.*, by_series.* EXCLUDE (series_id), doubt,
    (end_ms - start_ms) // coalesce(spacing_ms, 1000 * finest_s) AS n_expected,
    is_covered(n_valid, n_excluded, n_expected) AS covered
FROM described
JOIN by_series USING (series_id)
JOIN weeks USING (week_id)
LEFT JOIN plt_spacing USING (series_id)
LEFT JOIN doubted USING (series_id);
