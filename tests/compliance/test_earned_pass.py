"""Two properties of every assessment, on meters, steps and phases that change at random times."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from surveys import MONDAY
from swapped_meters import (
    LIMITS,
    METERS,
    N_EXAMPLES,
    NORWEGIAN_ENDINGS,
    draw_examples,
    record,
    survey_of,
    take_turns,
)

SEEDS = st.integers(0, 2**32 - 1)
# L12 stands for L1, and so on. At a single-phase site, every input stands for the one phase.
CONDUCTOR = "if(wiring = 'single-phase', '', coalesce(phase[2], ''))"
ASSESSED = f"""
    SELECT *, {CONDUCTOR} AS conductor, epoch(time) AS time_s
    FROM assessed_values JOIN (SELECT site, wiring FROM sites) USING (site)
    WHERE clause IN {tuple(LIMITS)}
"""
SAME_HALF_HOUR = "(floor(joined.time_s / 1800) = floor(alone.time_s / 1800))"
STORED = f"""
    SELECT
        site, channel, time, value, step_s, phase, {CONDUCTOR} AS conductor, epoch(time) AS start_s,
        CASE quantity
            WHEN 'voltage_v' THEN 'voltage' WHEN 'plt' THEN 'flicker'
            WHEN 'voltage_h5_pct' THEN 'h5'
            WHEN 'thd_pct' THEN 'thd' WHEN 'derived_thd_pct' THEN 'thd'
            WHEN 'derived_unbalance_pct' THEN 'unbalance'
        END AS clause
    FROM measurements JOIN (SELECT site, wiring FROM sites) USING (site)
    WHERE clause IS NOT NULL AND value > 0  -- 0 V is a free input, and so is its unbalance.
"""


def test_every_stored_value_is_assessed_or_has_another_in_its_place(tmp_path):
    examples = draw_examples(
        st.tuples(st.lists(METERS, min_size=2, max_size=4), st.booleans(), SEEDS)
    )
    sites = {
        f"s{number}": (
            list(take_turns(meters, np.random.default_rng(seed), is_single_phase=one)),
            one,
        )
        for number, (meters, one, seed) in enumerate(examples)
    }
    survey = survey_of(tmp_path, sites)
    found = survey.sql(
        f"""
        SELECT
            stored.*, count(assessed.site) AS n_rows,
            list(assessed.value) FILTER (source = channel AND time_s = start_s)[1] AS own_row
        FROM ({STORED}) AS stored
        LEFT JOIN ({ASSESSED}) AS assessed
            ON (stored.site, stored.clause, stored.conductor)
                = (assessed.site, assessed.clause, assessed.conductor)
            AND floor(start_s / 1800) = floor(time_s / 1800)
            AND time_s >= start_s AND time_s < start_s + step_s
        GROUP BY ALL
        """
    )
    assert found["site"].nunique() >= N_EXAMPLES
    assert found.query("n_rows == 0").head(10).to_dict("records") == []

    # Norway judges the finer values, which the table `measurements` does not hold.
    own = found.dropna(subset="own_row")
    own = own[~own["site"].str.endswith(NORWEGIAN_ENDINGS)]
    nominal_v = np.where(own["phase"].str.len() == 3, 400, 230)
    expected = own["value"].where(own["clause"] != "voltage", 100 * own["value"] / nominal_v - 100)
    # The best case of a value in doubt may be lower than the stored value, but never higher.
    is_voltage = own["clause"] == "voltage"
    np.testing.assert_allclose(own["own_row"][is_voltage], expected[is_voltage], atol=1e-6)
    assert (own["own_row"][~is_voltage] <= expected[~is_voltage]).all()
    assert own["phase"].isin(["L12", "L23", "L31"]).sum() > 1000


def is_preferred(new, old, is_single_phase):
    """The meter's own value comes before a derived one, and a phase before a stand-in."""

    def rank(source):
        phase = next((part for part in source.split("_") if part[0] == "l"), "")
        return phase if is_single_phase else len(phase), source.startswith("derived")

    return rank(new) < rank(old)


def test_more_files_never_hide_an_exceedance(tmp_path):
    others = st.lists(st.tuples(METERS, st.integers(-40, 100)), min_size=1, max_size=2)
    examples = draw_examples(st.tuples(METERS, others, st.booleans(), SEEDS))
    sites = {}
    for number, (meter, added, one, seed) in enumerate(examples):
        rng, start = np.random.default_rng(seed), pd.Timestamp(MONDAY) + pd.Timedelta(days=2)
        first = record(meter, start, rng, is_single_phase=one, exceeding_share=0.1)
        more = [
            record(
                other,
                start + pd.Timedelta(minutes=30 * shift),
                rng,
                is_single_phase=one,
                exceeding_share=0,
            )
            for other, shift in added
        ]
        sites |= {f"alone {number}": ([first], one), f"joined {number}": ([first, *more], one)}
    survey = survey_of(tmp_path, sites)
    rows = survey.sql(
        f"""
        WITH assessed AS ({ASSESSED})
        SELECT
            alone.site, alone.clause, alone.phase, alone.time, alone.source AS old_source,
            alone.wiring, joined.source, joined.state, joined.worst_value
        FROM assessed AS alone
        LEFT JOIN assessed AS joined
            ON joined.site = replace(alone.site, 'alone', 'joined')
            AND (joined.clause, joined.conductor) = (alone.clause, alone.conductor)
            -- A two-hourly Plt stands on the last interval of the hours that it covers.
            AND floor(joined.time_s / 7200) = floor(alone.time_s / 7200)
            AND ({SAME_HALF_HOUR} OR joined.source LIKE 'derived_plt%')
        WHERE alone.site LIKE 'alone%' AND alone.exceeds
        QUALIFY row_number() OVER (
            PARTITION BY alone.site, alone.clause, alone.phase, alone.time
            -- The row at that time, or else that of a longer value which began before it.
            ORDER BY NOT {SAME_HALF_HOUR}, joined.time_s < alone.time_s,
                abs(joined.time_s - alone.time_s)
        ) = 1
        """
    )
    assert rows["site"].nunique() >= 0.9 * N_EXAMPLES
    still_exceeds = rows["worst_value"].abs() > rows["clause"].map(LIMITS)
    hidden = [
        row
        for row in rows[~still_exceeds].itertuples()
        if row.state not in ("flagged", "interrupted", "excluded")
        and not (
            pd.notna(row.source)
            and is_preferred(row.source, row.old_source, row.wiring == "single-phase")
        )
    ]
    assert not hidden, pd.DataFrame(hidden).drop_duplicates(["site", "clause"]).to_string()
    assert still_exceeds.sum() > 1000
