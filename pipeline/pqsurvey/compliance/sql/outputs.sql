-- Each view is one table of the results. `week_id` stands for the site and the week's start.

CREATE OR REPLACE VIEW result_verdicts AS FROM verdicts;

CREATE OR REPLACE VIEW result_cp95 AS
WITH mean_voltages AS (FROM channels WHERE kind = 'voltage')
SELECT
    week_id, channel, cp95, minimum, maximum, mean, std, n_expected, n_valid, n_excluded, covered,
    doubt
FROM series
LEFT JOIN (
    SELECT series_id, round(avg(value), 9) AS mean, round(stddev_samp(value), 9) AS std
    FROM readings('mean_voltages')
    WHERE state = 'valid'
    GROUP BY series_id
) USING (series_id);

CREATE OR REPLACE VIEW result_excluded AS
SELECT
    week_id, make_timestamptz(1000 * time_ms) AS time, step_s,
    state::VARCHAR AS state, voltage_state::VARCHAR AS voltage_state
FROM marked JOIN weeks USING (week_id)
WHERE time_ms >= start_ms AND time_ms < end_ms AND (state <> 'valid' OR voltage_state <> 'valid');

CREATE OR REPLACE VIEW result_distributions AS FROM distributions;

-- A week passes only if something passed and nothing that was measured is undecided.
CREATE OR REPLACE VIEW result_weeks AS
SELECT week_id, CASE
    WHEN bool_or(verdict = 'fail') THEN 'fail'
    WHEN bool_or(verdict = 'insufficient') THEN 'insufficient'
    WHEN bool_or(verdict = 'pass') THEN 'pass'
    WHEN bool_or(verdict = 'indicative') THEN 'indicative'
    ELSE 'not_measured'
END AS verdict,
-- The same for weeks that passed or failed the same clauses and phases.
bit_xor(hash(position, phase)) FILTER (verdicts.verdict IN ('pass', 'fail')) AS scope
FROM weeks LEFT JOIN verdicts USING (week_id)
GROUP BY week_id;
