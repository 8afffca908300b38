-- More about the few values that did not count.

INSERT INTO left_out_counts BY NAME
SELECT
    check_id,
    -- These two are parts of n_uncertain.
    count(*) FILTER (state = 'uncertain' AND value IS NULL) AS n_unknown,
    count(*) FILTER (state = 'uncertain' AND coalesce(value BETWEEN lower AND upper, true))
        AS n_uncertain_complying,
    -- The rest tell whether the flags decided the verdict. They count what would be added if the
    -- flagged and the uncertain values were let in.
    count(*) FILTER (state = 'flagged') AS n_flagged,
    count(value) AS n_more_with_flagged,
    count(*) FILTER (value NOT BETWEEN lower AND upper) AS n_more_exceeding_with_flagged
FROM assessed_values JOIN checks USING (check_id)
WHERE state IN ('uncertain', 'flagged')
GROUP BY check_id;
