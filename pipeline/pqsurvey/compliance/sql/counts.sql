-- CP95 and the counts of each check. A check is one clause on one phase in one week.
-- A value complies from `lower` to `upper`, and a value equal to a limit complies. Only voltage and
-- frequency can go below `lower`. `upper_at_worst` is stricter if the limit itself is in doubt.

INSERT INTO counts BY NAME
SELECT
    check_id,
    count(*) AS n_recorded,
    -- In the best case, only the values that are sure to count can exceed.
    count_if(state = 'counted') AS n_valid,
    count_if(state = 'counted' AND value NOT BETWEEN lower AND upper) AS n_exceeding,
    -- The worst case also takes the uncertain values, and gives each value its worst alternative.
    count_if(state = 'uncertain') AS n_uncertain,
    count_if(state IN ('counted', 'uncertain') AND worst_value NOT BETWEEN lower AND upper_at_worst)
        AS n_exceeding_at_worst,
    -- CP95 is the nearest rank and is never interpolated: of 1,008 values, the 958th smallest.
    -- It is reported, but the counts decide the verdict.
    quantile_disc(value, 0.95) FILTER (state = 'counted') AS cp95,
    min(value) FILTER (state = 'counted') AS lowest,
    max(value) FILTER (state = 'counted') AS highest
FROM assessed_values JOIN checks USING (check_id)
GROUP BY check_id;
