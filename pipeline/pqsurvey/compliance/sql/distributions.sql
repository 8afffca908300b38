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
)
SELECT
    week_id, quantity,
    if(quantity = 'voltage', round(100 * (value - nominal) / nominal, 1), round(abs(value), 2)) AS level,
    count(*)::INTEGER AS n
FROM key_readings JOIN assessed USING (week_id, channel)
WHERE state <> 'interrupted'
GROUP BY ALL;
