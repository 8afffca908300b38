-- The checks that need more than `counts.sql` gives: bands, means, and other percentiles than 95.

-- Counts by side, and sums for the means. An unreadable value may lie on either side, and adds
-- 100 % to a sum.
INSERT INTO other_counts BY NAME
WITH marked AS (
    SELECT
        *, state = 'counted' AS at_best, state IN ('counted', 'uncertain') AS at_worst,
        state IN ('counted', 'uncertain', 'flagged') AS with_flagged
    FROM assessed_values JOIN (FROM checks WHERE is_band OR form = 'mean') USING (check_id)
)
SELECT
    check_id,
    {
        n_above: count_if(at_best AND value > upper),
        n_below: count_if(at_best AND value < lower),
        total: sum(value) FILTER (at_best),
        upper: upper
    } AS details,
    {
        n_above: count_if(at_worst AND worst_value > upper_at_worst),
        n_below: count_if(at_worst AND (worst_value < lower OR isinf(worst_value))),
        total: sum(least(worst_value, 100)) FILTER (at_worst),
        upper: upper_at_worst
    } AS details_at_worst,
    {
        n_above: count_if(with_flagged AND value > upper),
        n_below: count_if(with_flagged AND value < lower),
        total: sum(value) FILTER (with_flagged),
        upper: upper
    } AS details_with_flagged,
    count(*) FILTER (at_best AND abs(value) > usual) AS n_unusual
FROM marked
GROUP BY check_id, upper, upper_at_worst;

-- The value that the clause tests. It is the worst value that is left when the allowed number of
-- worse values is passed over, which is the percentile by nearest rank.
INSERT INTO other_values BY NAME
WITH wanted AS (
    SELECT
        check_id, form, is_band, lower, upper,
        n_allowed(n_valid, percentile) + 1 AS place,
        n_allowed_below(n_valid, percentile, form) + 1 AS place_below
    FROM counts JOIN checks USING (check_id)
    WHERE form <> 'mean' AND (is_band OR percentile NOT IN (95, 100))
),
extremes AS (
    SELECT check_id, max(value, place) AS highest_first, min(value, place) AS lowest_first
    FROM assessed_values JOIN wanted USING (check_id)
    WHERE state = 'counted'
    GROUP BY check_id
),
ranked AS (
    SELECT
        *, highest_first[place] AS high, lowest_first[place_below] AS low,
        CASE
            WHEN NOT is_band THEN high
            -- With both sides together, a value outside the band is worse than any value inside
            -- it, although one side of the band may be wider than the other. With a band of
            -- +10 / -15 %, a value of +11 % so ranks above a value of -14 %.
            WHEN form = 'percentile' THEN list_reverse_sort([
                {is_outside: x NOT BETWEEN lower AND upper, size: abs(x), value: x}
                FOR x IN [x FOR x IN highest_first IF x >= 0] || [x FOR x IN lowest_first IF x < 0]
            ])[place].value
        END AS together,
        coalesce(is_band AND together < 0, (low < lower, low / lower) > (high > upper, high / upper))
            AS is_below
    FROM extremes JOIN wanted USING (check_id)
)
SELECT
    check_id, is_below,
    if(is_below, -coalesce(together, low), coalesce(together, high)) AS tested_value
FROM ranked;
