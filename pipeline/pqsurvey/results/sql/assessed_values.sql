-- The values behind the verdicts. `assessed_values.py` fills the two tables for one connection.

CREATE TEMP TABLE assessed_labels (
    check_id INTEGER, site VARCHAR, start_s BIGINT, position INTEGER, clause VARCHAR, phase VARCHAR,
    unit VARCHAR, sources VARCHAR[]
);
CREATE TEMP TABLE assessed_rows (
    check_id INTEGER, time_s BIGINT, value DOUBLE, worst_value DOUBLE, exceeds BOOLEAN,
    state ENUM('counted', 'uncertain', 'flagged', 'excluded', 'interrupted'), source_ids TINYINT
);

CREATE TEMP VIEW assessed_values AS
SELECT
    site, to_timestamp(start_s) AS week_start, clause, phase, to_timestamp(time_s) AS time,
    value, worst_value, unit, state::VARCHAR AS state, exceeds, sources[source_ids + 1] AS source
FROM assessed_rows JOIN assessed_labels USING (check_id)
ORDER BY site, start_s, position, phase, time_s;
