-- Each week's CP95 of THD, unbalance and flicker on its worst phase. The channels are preferred
-- as for the verdicts, but a standard that has no limit for a phenomenon still leaves its level.
-- A supply of one or two phases has no unbalance.

WITH judged AS (
    SELECT site, week_start, clause AS phenomenon, phase, channel, verdict
    FROM verdict_details
    WHERE clause IN ('thd', 'unbalance', 'flicker') AND verdict <> 'not_measured'
),
series AS (
    SELECT site, week_start, phenomenon, known.phase, is_derived, channel, cp95,
        covered AND doubt IS NULL AS is_sound
    FROM cp95 JOIN index_channels AS known USING (channel)
),
by_phase AS (
    SELECT
        series.site, series.week_start, series.phenomenon, series.phase,
        series.phase IS NULL OR list_contains(string_split(phases, ' '), series.phase) AS is_assessed,
        arg_min(cp95, is_derived) FILTER (
            is_sound AND coalesce(judged.channel = series.channel AND verdict <> 'insufficient', true)
        ) AS level
    FROM series
    JOIN (SELECT site, phases FROM site_verdicts) USING (site)
    LEFT JOIN judged
        ON (judged.site, judged.week_start, judged.phenomenon) = (series.site, series.week_start, series.phenomenon)
        AND judged.phase IS NOT DISTINCT FROM series.phase
    GROUP BY ALL
),
-- A phase that was recorded but is unfit may have been the worst, so it leaves no level.
by_phenomenon AS (
    SELECT site, week_start, phenomenon, if(count(level) = count(*), max(level), NULL) AS level
    FROM by_phase
    GROUP BY site, week_start, phenomenon, is_assessed
    QUALIFY row_number() OVER (PARTITION BY site, week_start, phenomenon ORDER BY is_assessed DESC) = 1
)
SELECT
    site, week_start, week_end,
    len(string_split(phases, ' ')) = 3 AS is_three_phase,
    max(level) FILTER (phenomenon = 'thd') AS thd_level,
    max(level) FILTER (phenomenon = 'unbalance') AS unbalance_level,
    max(level) FILTER (phenomenon = 'flicker') AS flicker_level
FROM (SELECT site, week_start, week_end FROM weeks)
JOIN (SELECT site, phases FROM site_verdicts) USING (site)
LEFT JOIN by_phenomenon USING (site, week_start)
GROUP BY ALL
ORDER BY site, week_start;
