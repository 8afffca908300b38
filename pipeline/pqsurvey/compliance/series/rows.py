"""Lays the chosen values of a week out as rows that all stand for the same length of time."""

import math
from typing import Literal, NamedTuple

import numpy as np

from pqparsers.model.channels import Channel
from pqsurvey.common.arrays import Indices, Seconds
from pqsurvey.common.times import Period
from pqsurvey.compliance.screening.channel_series import distinct_steps_s, one_step
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import State, States
from pqsurvey.compliance.screening.timeline import RecordedValues
from pqsurvey.compliance.series.choice import Chosen


class Rows(NamedTuple):
    """Where the rows of a series come from."""

    places: Indices | slice
    """For each row, the interval of the timeline that holds its value."""
    time_s: Seconds
    row_s: int
    """The time that each row stands for."""
    steps_s: list[int]
    """The different steps at which the values were recorded, in rising order."""
    n_expected: int


def lay_out_rows(chosen: Chosen, week: Period) -> Rows:
    """Return one row for each value. If the steps differ, a longer value gets more rows.

    Weighting mixed steps by time is this project's choice. A two-hourly Plt so weighs twelve
    times as much as a sliding Plt in the same week.
    """
    timeline, series = chosen.timeline, chosen.series
    part, starts_s = timeline.starting_in(week), timeline.starts_s
    n_intervals, is_row = part.stop - part.start, series.is_recorded[part]
    is_whole = np.count_nonzero(is_row) == n_intervals
    places: Indices | slice = part if is_whole else part.start + np.flatnonzero(is_row)
    steps_s = distinct_steps_s(series.steps_s[places]) or [int(series.steps_s.min())]
    row_s = math.gcd(*steps_s)
    if row_s % timeline.length_s:
        row_s = timeline.length_s
    n_expected = round(n_intervals * timeline.length_s / row_s)
    if chosen.spans_s is None and row_s == timeline.length_s:
        return Rows(places, starts_s[places], row_s, steps_s, n_expected)

    is_on_grid = starts_s[part] % row_s == 0
    rows = places = part.start + np.flatnonzero(is_row & is_on_grid)
    if chosen.spans_s is not None:
        spans_s = distinct_steps_s(chosen.spans_s[places]) or [int(chosen.spans_s.max())]
        if len(spans_s) == len(steps_s) == 1:
            row_s, n_expected = spans_s[0], (week[1] - week[0]) // spans_s[0]
        else:
            is_covered, place_of = chosen.stands_for()
            is_of_week = is_covered[part] & (place_of[part] < part.stop)
            rows = part.start + np.flatnonzero(is_of_week & is_on_grid)
            places = place_of[rows]
    return Rows(places, starts_s[rows], row_s, steps_s, n_expected)


def kind_of_states(channel: Channel) -> Literal["voltage", "plt", "others"]:
    """Return which of a week's three arrays of states holds for a channel."""
    if channel.quantity == "voltage" and channel.statistic == "mean":
        return "voltage"
    return "plt" if channel.quantity == "plt" else "others"


def states_of_rows(week: SiteWeek, channel: Channel, chosen: Chosen, rows: Rows) -> States:
    """Return each row's `State`. A value is left out if any of its intervals is left out."""
    intervals, timeline = week.intervals, chosen.timeline
    kind = kind_of_states(channel)
    states = intervals.of_voltage if kind == "voltage" else intervals.of_others
    if kind == "plt":
        states = intervals.of_plt
    if timeline.length_s > intervals.timeline.length_s:
        longer_s = one_step(timeline.length_s, intervals.timeline)
        states = RecordedValues(intervals.timeline, longer_s).highest(states)
    states = timeline.take_from(intervals.timeline, states, State.VALID)
    if rows.steps_s[-1] > timeline.length_s:
        states = RecordedValues(timeline, chosen.series.steps_s).highest(states)
    return states[rows.places]
