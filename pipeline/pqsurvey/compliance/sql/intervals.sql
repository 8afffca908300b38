-- Decides for each interval whether its values count.

CREATE OR REPLACE TABLE grids AS
SELECT week_id, step_s, times_of(first_ms, step_s, n_samples) AS times_ms
FROM (SELECT DISTINCT week_id, step_s, first_ms, len(samples) AS n_samples FROM recorded);

CREATE OR REPLACE VIEW voltages AS
SELECT
    week_id, step_s, family, phase, statistic, interruption_v, dip_v, swell_v,
    unnest(times_of(first_ms, step_s, len(samples))) AS time_ms, unnest(samples) AS value
FROM (FROM recorded WHERE starts_with(channel, 'voltage_') AND NOT starts_with(channel, 'voltage_h'))
JOIN (FROM weeks JOIN voltage_channels USING (setup_id)) USING (week_id, channel);

CREATE OR REPLACE VIEW flags AS
SELECT
    week_id, step_s, unnest(times_of(first_ms, step_s, len(samples))) AS time_ms,
    unnest(samples) > 0 AS is_raised
FROM recorded
WHERE channel = 'flag';

-- Only these intervals need a closer look.
CREATE OR REPLACE TABLE suspects AS
SELECT week_id, step_s, time_ms FROM flags WHERE is_raised
UNION
SELECT week_id, step_s, time_ms FROM voltages
WHERE value < dip_v OR value > swell_v OR value < interruption_v;

CREATE OR REPLACE TABLE marked AS
WITH by_phase AS (
    SELECT
        week_id, time_ms, step_s, family, phase,
        bool_or(statistic = 'min') AS has_minimum,
        bool_or(value < interruption_v) AS is_lost,
        bool_or(statistic = 'min' AND value < dip_v OR statistic = 'max' AND value > swell_v) AS is_disturbed
    FROM voltages SEMI JOIN suspects USING (week_id, step_s, time_ms)
    WHERE value IS NOT NULL
    GROUP BY ALL
),
by_family AS (
    SELECT
        week_id, time_ms, step_s, family,
        bool_or(has_minimum) AS has_minimum,
        bool_and(is_lost) AS interrupted,
        bool_or(is_disturbed) AS is_disturbed
    FROM by_phase
    GROUP BY ALL
),
-- The assessed phases tell the interval's state, unless only the others have minima.
voltage AS (
    SELECT week_id, time_ms, step_s, unnest(arg_min(
        {has_minimum: has_minimum, interrupted: interrupted, is_disturbed: is_disturbed},
        family - 2 * has_minimum::INTEGER
    ))
    FROM by_family
    GROUP BY week_id, time_ms, step_s
),
marks AS (
    -- Minima and maxima set the flag only where the meter has no flag of its own.
    SELECT week_id, time_ms AS start_ms, time_ms + 1000 * step_s AS end_ms,
        coalesce(interrupted, false) AS interrupts, coalesce(has_minimum, false) AS is_explained
    FROM (FROM flags SEMI JOIN suspects USING (week_id, step_s, time_ms))
    FULL JOIN voltage USING (week_id, step_s, time_ms)
    WHERE interrupted OR coalesce(is_raised, is_disturbed)
    UNION ALL
    SELECT week_id, start_ms, end_ms, interrupts, true FROM listed_events
),
-- A mark is explained where minima or an event list would have shown an interruption.
explained AS (
    SELECT * REPLACE (is_explained OR EXISTS (
        FROM event_lists AS list
        WHERE list.week_id = marks.week_id
            AND list.start_ms < marks.end_ms AND marks.start_ms < list.end_ms
    ) AS is_explained)
    FROM marks
),
on_each_grid AS (
    SELECT *, unnest(intervals_over(start_ms, end_ms, 1000 * step_s)) AS time_ms
    FROM explained JOIN (SELECT week_id, step_s FROM grids) USING (week_id)
)
SELECT
    week_id, step_s, time_ms,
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
FROM on_each_grid
GROUP BY week_id, step_s, time_ms;

-- The states of each week's intervals, in step with `samples`. Those before the week have none.
CREATE OR REPLACE TABLE states AS
-- A Plt value sits on the last interval of its two hours, and is left out if any of them is.
WITH marked_for_plt AS (
    SELECT week_id, step_s, later_ms AS time_ms, max(state) AS plt_state
    FROM (SELECT *, unnest(range(time_ms, time_ms + two_hours_ms(), 1000 * step_s)) AS later_ms FROM marked)
    GROUP BY ALL
),
in_order AS (
    SELECT week_id, step_s, list(
        if(time_ms < start_ms, NULL, {state: state, voltage: voltage_state, plt: plt_state}) ORDER BY time_ms
    ) AS marks
    FROM (SELECT week_id, step_s, start_ms, unnest(times_ms) AS time_ms FROM grids JOIN weeks USING (week_id))
    LEFT JOIN marked USING (week_id, step_s, time_ms)
    LEFT JOIN marked_for_plt USING (week_id, step_s, time_ms)
    GROUP BY week_id, step_s
)
SELECT week_id, step_s, kind, [
    if(mark IS NULL, NULL, coalesce(
        CASE kind WHEN 'voltage' THEN mark.voltage WHEN 'plt' THEN mark.plt ELSE mark.state END,
        'valid'::state
    )) FOR mark IN marks
] AS states
FROM in_order, (VALUES ('voltage'), ('plt'), ('other')) AS kinds (kind);
