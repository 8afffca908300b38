-- What a site's page shows. Each view is one list of `SiteFacts`.

CREATE TEMP VIEW shown_weeks AS FROM marked_weeks ORDER BY site, week_start;

CREATE TEMP VIEW shown_verdicts AS FROM verdict_details ORDER BY site, week_start, position, phase;

CREATE TEMP VIEW shown_worst AS FROM worst_by_clause ORDER BY site, position;

CREATE TEMP VIEW shown_missing_parameters AS
SELECT DISTINCT site, week_start, clause FROM missing_parameters;

CREATE TEMP VIEW shown_findings AS
FROM findings ORDER BY site, severity <> 'error', severity <> 'warning', start, message;

CREATE TEMP VIEW shown_distributions AS
SELECT site, quantity, level, sum(n)::BIGINT AS n FROM distributions GROUP BY ALL ORDER BY ALL;

CREATE TEMP VIEW shown_channels AS
SELECT site, channel, quantity, phase, minimum, cp95, maximum, covered
FROM cp95
WHERE cp95 IS NOT NULL AND quantity IN ('current_a', 'active_power_w', 'reactive_power_var', 'voltage_v')
ORDER BY site, week_start, channel;

CREATE TEMP VIEW shown_outages AS FROM outages WHERE off_s > 0;

CREATE TEMP VIEW shown_exclusions AS FROM exclusions;

CREATE TEMP VIEW shown_exclusion_effects AS
FROM exclusion_effects ORDER BY site, week_start, position, phase;

-- Sliding weeks hold an interval up to seven times.
CREATE TEMP VIEW shown_excluded AS
SELECT DISTINCT
    site, epoch(time)::BIGINT AS start_s, start_s + step_s AS end_s, state, voltage_state
FROM excluded
ORDER BY ALL;
