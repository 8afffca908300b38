-- What the program hands to the other files. Times are milliseconds since 1970, in UTC.
-- The measurements come as `recorded`: a row for each week, channel and step, whose `samples` hold
-- a value or NULL for each interval from `first_ms`. A `series_id` is one week of one channel.

CREATE TYPE state AS ENUM ('valid', 'flagged', 'interrupted');

-- Sites with the same nominal values and wiring share a setup.
CREATE TABLE weeks (week_id INTEGER, setup_id INTEGER, start_ms BIGINT, end_ms BIGINT);
CREATE TABLE listed_events (week_id INTEGER, start_ms BIGINT, end_ms BIGINT, interrupts BOOLEAN);
CREATE TABLE event_lists (week_id INTEGER, start_ms BIGINT, end_ms BIGINT);
CREATE TABLE doubts (week_id INTEGER, phases VARCHAR[], reason VARCHAR);

CREATE TABLE voltage_channels (
    setup_id INTEGER, channel VARCHAR, phase VARCHAR, family INTEGER, statistic VARCHAR,
    interruption_v DOUBLE, dip_v DOUBLE, swell_v DOUBLE
);
CREATE TABLE candidates (
    setup_id INTEGER, position INTEGER, clause VARCHAR, is_harmonic BOOLEAN, phase VARCHAR,
    family INTEGER, preference INTEGER, channel VARCHAR, measure VARCHAR, nominal DOUBLE,
    unit VARCHAR, limit_above DOUBLE, limit_below DOUBLE, percentile DOUBLE, each_side BOOLEAN,
    usual DOUBLE, unconfirmed BOOLEAN, note VARCHAR
);

CREATE MACRO two_hours_ms() AS 7200000;

-- The start of each interval that overlaps a period.
CREATE MACRO intervals_over(start_ms, end_ms, step_ms) AS
    range(start_ms - start_ms % step_ms, greatest(end_ms, start_ms + 1), step_ms);

-- The start of the interval of each sample.
CREATE MACRO times_of(first_ms, step_s, n_samples) AS
    range(first_ms, first_ms + 1000 * step_s * n_samples, 1000 * step_s);

-- ceil(p n) in whole numbers, so that no rounding decides a rank or a verdict.
CREATE MACRO nearest_rank(n, percentile) AS
    (n * round(percentile * 10000)::BIGINT + 999999) // 1000000;
CREATE MACRO n_allowed(n, percentile) AS n - nearest_rank(n, percentile);

CREATE MACRO is_covered(n_valid, n_excluded, n_expected) AS
    100 * (n_valid + n_excluded) >= getvariable('min_recorded_pct') * n_expected
    AND 100 * n_valid >= getvariable('min_valid_pct') * n_expected;

CREATE MACRO fails(n_exceeding, n_valid, n_excluded, n_expected, percentile) AS
    n_exceeding > n_allowed(
        if(is_covered(n_valid, n_excluded, n_expected), n_valid, n_expected), percentile
    );
