-- The tables that `judge.py` fills. It also provides the values themselves, a portion at a time:
--   assessed_values (check_id, value, worst_value, state)
--   channel_values (channel_id, valid_values)

-- A check is one clause on one phase in one week. Its values comply from `lower` to `upper`.
-- Most other columns come from the limit file or from `AssessedSeries`, which explain them.
CREATE TABLE checks (
    check_id INTEGER, week_id INTEGER, position INTEGER, clause VARCHAR, phase VARCHAR,
    lower DOUBLE, upper DOUBLE, upper_at_worst DOUBLE, percentile DOUBLE,
    form VARCHAR, is_band BOOLEAN, is_yearly BOOLEAN, usual DOUBLE,
    n_expected BIGINT, n_unproven BIGINT, row_s INTEGER, step_s INTEGER,
    cannot_pass BOOLEAN, cannot_fail BOOLEAN, lacks_values BOOLEAN,
    strictest_limit DOUBLE, loosest_limit DOUBLE, limit_below DOUBLE, unit VARCHAR, nominal DOUBLE,
    is_of_nominal BOOLEAN, is_rescaled BOOLEAN, unconfirmed BOOLEAN,
    channel VARCHAR, doubt VARCHAR, remedy VARCHAR, methods VARCHAR[]
);

CREATE TABLE channels (
    channel_id INTEGER, week_id INTEGER, channel VARCHAR, n_excluded BIGINT, n_expected BIGINT,
    rows_a_step DOUBLE, has_spread BOOLEAN, doubt VARCHAR, check_id INTEGER
);

CREATE TABLE weeks (week_id INTEGER);

-- A what-if run judges a week once more without one of its exclusions, or (NULL) without all.
-- Its checks have the `what_if_id` as their `week_id`.
CREATE TABLE what_ifs (what_if_id INTEGER, week_id INTEGER, exclusion VARCHAR);

-- The files that count and rank the values add to these tables for each portion.
CREATE TABLE counts (
    check_id INTEGER, n_recorded BIGINT, n_valid BIGINT, n_exceeding BIGINT, n_uncertain BIGINT,
    n_exceeding_at_worst BIGINT, cp95 DOUBLE, lowest DOUBLE, highest DOUBLE
);
CREATE TABLE left_out_counts (
    check_id INTEGER, n_unknown BIGINT, n_uncertain_complying BIGINT, n_flagged BIGINT,
    n_more_with_flagged BIGINT, n_more_exceeding_with_flagged BIGINT
);
CREATE TYPE details AS STRUCT(n_above BIGINT, n_below BIGINT, total DOUBLE, upper DOUBLE);
CREATE TABLE other_counts (
    check_id INTEGER, details details, details_at_worst details, details_with_flagged details,
    n_unusual BIGINT
);
CREATE TABLE other_values (check_id INTEGER, tested_value DOUBLE, is_below BOOLEAN);
CREATE TABLE channel_statistics (
    channel_id INTEGER, n_valid BIGINT, cp95 DOUBLE, minimum DOUBLE, maximum DOUBLE,
    mean DOUBLE, std DOUBLE
);
