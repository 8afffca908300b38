-- What the overview shows, beside the views that every query has.

-- Survey weeks start on any day, so each stands in the calendar week that holds most of it.
CREATE TEMP VIEW grid AS
SELECT
    site, date_trunc('week', week_start + (week_end - week_start) / 2)::DATE AS monday,
    arg_min(verdict, list_position(
        ['fail', 'insufficient', 'not_measured', 'indicative', 'pass'], verdict
    )) AS verdict
FROM marked_weeks
WHERE NOT is_partial
GROUP BY ALL
ORDER BY ALL;

CREATE TEMP VIEW coverage AS
SELECT
    site, epoch(min(week_start)) AS first_s, epoch(max(week_end)) AS last_s,
    count(week_start) FILTER (NOT is_partial) AS n_weeks,
    count(*) FILTER (verdict IN ('pass', 'fail')) AS n_weeks_judged,
    count(*) FILTER (has_event_list AND NOT is_partial) AS n_weeks_listed,
    site IN (SELECT site FROM verdict_details WHERE verdict IN ('pass', 'fail')) AS has_judged_clause
FROM sites LEFT JOIN marked_weeks USING (site)
GROUP BY site;

-- One pass over all verdicts. It is cheaper than `worst_by_clause`, and keeps only what stands out.
CREATE TEMP VIEW notable AS
SELECT
    site, clause, bool_or(flags_decide) AS flags_decide, bool_or(doubt IS NOT NULL) AS is_in_doubt,
    bool_or(verdict = 'fail') AS has_failed, bool_or(unconfirmed) AS unconfirmed,
    unnest(arg_max(
        struct_pack(
            phase, verdict, value, "limit", unit, year_note, nominal, percentile, limit_above,
            limit_below, lowest, highest, is_below, is_yearly, step_s, n_above, n_below, n_valid,
            n_expected, is_rescaled
        ),
        {badness: badness, phase: phase}
    )),
    max(share_of_limit) FILTER (verdict <> 'insufficient') AS highest_share
FROM verdict_details
WHERE verdict = 'fail' OR flags_decide OR doubt IS NOT NULL
    OR value >= getvariable('near_share') * "limit"
GROUP BY site, clause
ORDER BY site, highest_share DESC, clause;
