-- The results of assessing a survey. They are a cache: all of it follows from the store.

CREATE SCHEMA IF NOT EXISTS kept;

CREATE TABLE IF NOT EXISTS kept.sites (
    site VARCHAR, fingerprint VARCHAR, voltage_level VARCHAR, nominal_v DOUBLE,
    nominal_frequency_hz DOUBLE, phases VARCHAR, wiring VARCHAR
);
CREATE TABLE IF NOT EXISTS kept.findings (
    site VARCHAR, severity VARCHAR, message VARCHAR, start TIMESTAMPTZ, "end" TIMESTAMPTZ
);
CREATE TABLE IF NOT EXISTS kept.not_understood (
    site VARCHAR, header VARCHAR, place INTEGER, start TIMESTAMPTZ, "end" TIMESTAMPTZ
);
CREATE TABLE IF NOT EXISTS kept.events (
    site VARCHAR, time TIMESTAMPTZ, duration_s DOUBLE, kind VARCHAR, magnitude_pct DOUBLE,
    phases VARCHAR
);
CREATE TABLE IF NOT EXISTS kept.weeks (
    site VARCHAR, week_start TIMESTAMPTZ, week_end TIMESTAMPTZ, fingerprint VARCHAR,
    recorded_pct DOUBLE, has_event_list BOOLEAN, verdict VARCHAR, own_verdict VARCHAR,
    may_fail BOOLEAN, own_may_fail BOOLEAN, scope UBIGINT
);
CREATE TABLE IF NOT EXISTS kept.verdicts (
    site VARCHAR, week_start TIMESTAMPTZ, clause VARCHAR, phase VARCHAR, verdict VARCHAR,
    value DOUBLE, "limit" DOUBLE, unit VARCHAR, maximum DOUBLE, n_expected BIGINT, n_valid BIGINT,
    n_excluded BIGINT, n_exceeding BIGINT, note VARCHAR,
    position INTEGER, channel VARCHAR, percentile DOUBLE, limit_above DOUBLE, limit_below DOUBLE,
    nominal DOUBLE, unconfirmed BOOLEAN, doubt VARCHAR, flags_decide BOOLEAN,
    remedy VARCHAR, is_yearly BOOLEAN, year_note VARCHAR, is_of_nominal BOOLEAN, covered BOOLEAN,
    methods VARCHAR[], is_rescaled BOOLEAN,
    -- Of the values that were assessed, in the limit's unit. A band's have a sign.
    lowest DOUBLE, p95 DOUBLE, highest DOUBLE, is_below BOOLEAN, step_s INTEGER,
    n_above BIGINT, n_below BIGINT
);
-- Each count is in seconds.
CREATE TABLE IF NOT EXISTS kept.yearly_counts (
    site VARCHAR, week_start TIMESTAMPTZ, position INTEGER, phase VARCHAR, form VARCHAR,
    percentile DOUBLE, cannot_pass BOOLEAN, cannot_fail BOOLEAN, doubt VARCHAR, remedy VARCHAR,
    n_recorded BIGINT, n_valid BIGINT, n_exceeding BIGINT, n_uncertain BIGINT,
    n_exceeding_at_worst BIGINT, n_unknown BIGINT, n_uncertain_complying BIGINT, n_unproven BIGINT,
    n_above BIGINT, n_above_at_worst BIGINT, n_below BIGINT, n_below_at_worst BIGINT
);
CREATE TABLE IF NOT EXISTS kept.cp95 (
    site VARCHAR, week_start TIMESTAMPTZ, channel VARCHAR, cp95 DOUBLE, minimum DOUBLE,
    maximum DOUBLE, mean DOUBLE, std DOUBLE, n_expected BIGINT, n_valid BIGINT, n_excluded BIGINT,
    covered BOOLEAN, doubt VARCHAR
);
CREATE TABLE IF NOT EXISTS kept.excluded (
    site VARCHAR, week_start TIMESTAMPTZ, time TIMESTAMPTZ, step_s INTEGER, state VARCHAR,
    voltage_state VARCHAR, off_s DOUBLE
);
CREATE TABLE IF NOT EXISTS kept.distributions (
    site VARCHAR, week_start TIMESTAMPTZ, quantity VARCHAR, level DOUBLE, n INTEGER
);
CREATE TABLE IF NOT EXISTS kept.week_findings (
    site VARCHAR, week_start TIMESTAMPTZ, severity VARCHAR, message VARCHAR, start TIMESTAMPTZ,
    "end" TIMESTAMPTZ
);
CREATE TABLE IF NOT EXISTS kept.exclusions (
    site VARCHAR, exclusion VARCHAR, reason VARCHAR, start TIMESTAMPTZ, "end" TIMESTAMPTZ
);
CREATE TABLE IF NOT EXISTS kept.effects (
    site VARCHAR, week_start TIMESTAMPTZ, exclusion VARCHAR, position INTEGER, clause VARCHAR,
    phase VARCHAR, verdict VARCHAR, otherwise VARCHAR, jointly BOOLEAN
);
