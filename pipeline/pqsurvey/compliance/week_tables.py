"""The tables that describe an assessed week besides its verdicts."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pqsurvey.common.times import describe, instant
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import State
from pqsurvey.compliance.series.assessed_series import AssessedSeries
from pqsurvey.compliance.series.channel_values import count_levels

WEEK_TABLES = ("excluded", "distributions", "week_findings")

_STATE_LABELS = np.array([state.label for state in State])


class WeekTables:
    """Collects the intervals that were left out, the histograms and the findings of some weeks."""

    def __init__(self) -> None:
        self._parts: dict[str, list[pa.Table]] = defaultdict(list)

    def add_week(self, week_id: int, week: SiteWeek, series: Sequence[AssessedSeries]) -> None:
        """Add the rows of one site-week."""
        self._add_excluded(week_id, week)
        for quantity, levels, counts in count_levels(week, series):
            names = pa.repeat(quantity, len(levels))
            self._add("distributions", week_id, quantity=names, level=levels, n=counts)
        for event in week.intervals.contradicted:
            period = event.start_ms // 1000, event.end_ms // 1000
            message = (
                f"The measurements contradict the listed {event.kind} {describe(period)}, so it "
                "excludes nothing. Check the list's clock, and the unit of its durations."
            )
            start, end = [instant(period[0])], [instant(period[1])]
            self._add(
                "week_findings",
                week_id,
                severity=["warning"],
                message=[message],
                start=start,
                end=end,
            )

    def finish(self) -> dict[str, pa.Table]:
        """Return those of the `WEEK_TABLES` that have rows."""
        return {
            name: pa.concat_tables(parts).combine_chunks() for name, parts in self._parts.items()
        }

    def _add_excluded(self, week_id: int, week: SiteWeek) -> None:
        intervals, timeline = week.intervals, week.intervals.timeline
        part = timeline.starting_in(week.period)
        places = part.start + np.flatnonzero(intervals.of_others[part] | intervals.of_voltage[part])
        if len(places):
            self._add(
                "excluded",
                week_id,
                time=pa.array(timeline.starts_s[places], pa.timestamp("s", "UTC")),
                step_s=np.full(len(places), timeline.length_s),
                state=_STATE_LABELS[intervals.of_others[places]],
                voltage_state=_STATE_LABELS[intervals.of_voltage[places]],
                off_s=intervals.off_s[places].round(3),
            )

    def _add(self, name: str, week_id: int, **columns: object) -> None:
        table = pa.table(columns)
        self._parts[name].append(table.append_column("week_id", pa.repeat(week_id, table.num_rows)))
