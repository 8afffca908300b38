-- Each channel's values. Plt is derived as in compliance/sql/series.sql.

WITH stored AS (
    SELECT channel, epoch(time) AS time_s, value, step_s::DOUBLE AS step_s
    FROM read_parquet($paths, hive_partitioning = false)
    WHERE channel IN $channels
),
derived AS (
    SELECT replace(channel, 'pst', 'derived_plt'), max(time_s), cbrt(avg(value ^ 3)), step_s
    FROM stored
    WHERE starts_with(channel, 'pst')
    GROUP BY channel, step_s, floor(time_s / 7200)
    HAVING count(*) * step_s = 7200
)
SELECT channel, list(time_s) AS time_s, list(value) AS value, list(step_s) AS step_s
FROM (FROM stored UNION ALL FROM derived)
GROUP BY channel;
