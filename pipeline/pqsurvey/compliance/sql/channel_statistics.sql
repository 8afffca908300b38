-- CP95 and the extremes of every channel, whether or not a clause limits it.

INSERT INTO channel_statistics BY NAME
SELECT
    channel_id, len(valid_values) AS n_valid, ranks[1] AS minimum, ranks[2] AS cp95,
    ranks[3] AS maximum,
    if(has_spread, round(list_avg(valid_values), 9), NULL) AS mean,
    if(has_spread, round(list_stddev_samp(valid_values), 9), NULL) AS std
FROM (
    SELECT *, list_aggregate(valid_values, 'quantile_disc', [0, 0.95, 1]) AS ranks FROM channel_values
)
JOIN channels USING (channel_id)
WHERE check_id IS NULL;
