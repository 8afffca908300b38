-- CP95 and the extremes of every channel, whether or not a clause limits it.

INSERT INTO channel_statistics BY NAME
SELECT
    channel_id, count(*) AS n_valid, quantile_disc(value, 0.95) AS cp95,
    min(value) AS minimum, max(value) AS maximum
FROM channel_values
GROUP BY channel_id;

INSERT INTO channel_spreads BY NAME
SELECT channel_id, round(avg(value), 9) AS mean, round(stddev_samp(value), 9) AS std
FROM channel_values SEMI JOIN (FROM channels WHERE has_spread) USING (channel_id)
GROUP BY channel_id;
