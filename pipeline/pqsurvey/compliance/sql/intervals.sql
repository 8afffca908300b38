-- Decides for each interval whether its values count.

CREATE OR REPLACE VIEW measurements AS
SELECT site_id, epoch_ms(time) AS time_ms, step_s, channel, value, origin
FROM (SELECT *, file_index FROM read_parquet(getvariable('paths'), hive_partitioning = false))
JOIN files USING (file_index);

-- The few channels that more than one step needs, read once.
CREATE OR REPLACE TABLE key_values AS
SELECT site_id, time_ms, step_s, channel, value
FROM measurements
WHERE regexp_matches(
    channel, '^(flag|voltage_(min_|max_|h1_)?l|p[sl]t_l|(derived_|zero_)?(thd_l|unbalance_p)|dc_l|frequency_hz)'
);

CREATE OR REPLACE TABLE marked AS
WITH by_phase AS (
    SELECT
        site_id, time_ms, step_s, family, phase,
        bool_or(statistic = 'min') AS has_minimum,
        bool_or(value < interruption_v) AS is_lost,
        bool_or(statistic = 'min' AND value < dip_v OR statistic = 'max' AND value > swell_v) AS is_disturbed
    FROM key_values
    JOIN sites USING (site_id)
    JOIN voltage_channels USING (setup_id, channel)
    GROUP BY ALL
),
by_family AS (
    SELECT
        site_id, time_ms, step_s, family,
        bool_or(has_minimum) AS has_minimum,
        bool_and(is_lost) AS interrupted,
        bool_or(is_disturbed) AS is_disturbed
    FROM by_phase
    GROUP BY ALL
),
-- The assessed phases tell the interval's state, unless only the others have minima.
voltage AS (
    SELECT site_id, time_ms, step_s, unnest(arg_min(
        {has_minimum: has_minimum, interrupted: interrupted, is_disturbed: is_disturbed},
        family - 2 * has_minimum::INTEGER
    ))
    FROM by_family
    GROUP BY site_id, time_ms, step_s
),
flags AS (
    SELECT site_id, time_ms, step_s, value > 0 AS is_raised FROM key_values WHERE channel = 'flag'
),
marks AS (
    -- Minima and maxima set the flag only where the meter has no flag of its own.
    SELECT site_id, time_ms AS start_ms, time_ms + 1000 * step_s AS end_ms,
        coalesce(interrupted, false) AS interrupts, coalesce(has_minimum, false) AS is_explained
    FROM voltage
    FULL JOIN flags USING (site_id, time_ms, step_s)
    WHERE interrupted OR coalesce(is_raised, is_disturbed)
    UNION ALL
    SELECT site_id, start_ms, end_ms, interrupts, true FROM listed_events
),
-- A mark is explained where minima or an event list would have shown an interruption.
explained AS (
    SELECT * REPLACE (is_explained OR EXISTS (
        FROM event_lists AS list
        WHERE list.site_id = marks.site_id
            AND list.start_ms < marks.end_ms AND marks.start_ms < list.end_ms
    ) AS is_explained)
    FROM marks
),
on_each_grid AS (
    SELECT explained.*, unnest(steps_s) AS step_s FROM explained JOIN sites USING (site_id)
)
SELECT
    site_id, step_s, time_ms,
    CASE
        WHEN bool_or(interrupts) THEN 'interrupted'
        WHEN getvariable('exclude_flagged') = 'never' THEN 'valid'
        ELSE 'flagged'
    END::state AS state,
    -- Leaving flagged intervals out of the voltage clauses would let an undervoltage hide itself.
    CASE
        WHEN bool_or(interrupts) THEN 'interrupted'
        WHEN getvariable('exclude_flagged') = 'always' OR NOT bool_and(is_explained) THEN 'flagged'
        ELSE 'valid'
    END::state AS voltage_state
FROM (SELECT *, unnest(intervals_over(start_ms, end_ms, 1000 * step_s)) AS time_ms FROM on_each_grid)
GROUP BY site_id, step_s, time_ms;

CREATE OR REPLACE TABLE intervals AS
WITH grid AS (
    SELECT week_id, site_id, step_s, start_ms,
        unnest(intervals_over(start_ms, end_ms, 1000 * step_s)) AS time_ms
    FROM (SELECT weeks.*, unnest(steps_s) AS step_s FROM weeks JOIN sites USING (site_id))
),
-- A Plt value sits on the last interval of its two hours, and is left out if any of them is.
marked_for_plt AS (
    SELECT site_id, step_s, later_ms AS time_ms, max(state) AS plt_state
    FROM (SELECT *, unnest(range(time_ms, time_ms + two_hours_ms(), 1000 * step_s)) AS later_ms FROM marked)
    GROUP BY ALL
)
SELECT
    week_id, site_id, step_s, time_ms,
    coalesce(state, 'valid') AS state,
    coalesce(voltage_state, 'valid') AS voltage_state,
    coalesce(plt_state, 'valid') AS plt_state
FROM grid
LEFT JOIN marked USING (site_id, step_s, time_ms)
LEFT JOIN marked_for_plt USING (site_id, step_s, time_ms)
WHERE time_ms >= start_ms;
