-- Histograms of each week's values, phases pooled and interruptions removed. Duration curves of
-- any set of sites and weeks are sums of these. Voltage is the signed deviation from nominal.

CREATE OR REPLACE TABLE distributions AS
WITH assessed AS (
    SELECT week_id, channel, clause AS quantity, nominal
    FROM verdicts
    WHERE clause IN ('voltage', 'flicker', 'unbalance', 'thd') AND doubt IS NULL
    UNION ALL
    SELECT week_id, channel, regexp_extract(channel, '^(dc|zero_unbalance)', 1), NULL
    FROM series
    WHERE regexp_matches(channel, '^(dc_l\d+|zero_unbalance)_pct') AND doubt IS NULL
),
chosen AS (FROM channels JOIN assessed USING (week_id, channel)),
-- Levels are counted in steps of 0.1 % for the voltage, and of 0.01 for the others.
by_series AS (
    SELECT
        series_id,
        round(if(quantity = 'voltage', 1000 * (value - nominal) / nominal, 100 * abs(value))) AS steps,
        count(*) AS n
    FROM readings('chosen')
    WHERE state <> 'interrupted' AND value IS NOT NULL
    GROUP BY ALL
)
SELECT week_id, quantity, steps / if(quantity = 'voltage', 10, 100) + 0 AS level, sum(n)::INTEGER AS n
FROM by_series JOIN (FROM series JOIN assessed USING (week_id, channel)) USING (series_id)
GROUP BY ALL;
