"""A diagnosis in plain words. It gives evidence, and never calls a correlation proof."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.analysis.diagnosis.examination import Diagnosis
from pqsurvey.analysis.diagnosis.timing import WEEKDAYS, Timing
from pqsurvey.analysis.site_series import on_clock
from pqsurvey.common.times import DAY_S, HOUR_S, instant
from pqsurvey.standards.wording import amount, clause_name

_MOST_NAMED = 3


def explanation(found: Diagnosis) -> str:
    """Return the whole diagnosis as one paragraph."""
    return " ".join(filter(None, (when(found), with_what(found), f"Likely origin: {why(found)}")))


def state_of(verdict: str) -> str:
    """Return why a clause with this verdict is diagnosed."""
    return {"fail": "failed", "insufficient": "undecided"}.get(verdict, "near its limit")


def is_visible(found: Diagnosis) -> bool:
    """Return whether any counted value can show when the trouble came."""
    return bool(found.trend.is_high.any())


def when(found: Diagnosis) -> str:
    """Say for how long and at which times the limit was exceeded or neared."""
    trend, timing = found.trend, found.timing
    if not is_visible(found):
        return "No counted value shows when."
    if trend.exceeds.any():
        sentences = _exceedances(found)
        subject = "It happens"
    else:
        sentences = [f"No stored interval was {_beyond(found)}."]
        subject = "It comes nearest"
    if timing.hours or timing.weekdays:
        hours = f" from about {hours_text(timing, ' to ', ' and from ')}" if timing.hours else ""
        days = f" on {weekdays_text(timing)}" if timing.weekdays else ""
        is_nightly = all(start >= 18 and end <= 8 for start, end in timing.hours)
        every = f" every {'night' if is_nightly else 'day'}" if timing.is_daily else " mostly"
        sentences.append(f"{subject}{every}{days}{hours}.")
    elif timing.n_days_high > 2:
        sentences.append("It keeps to no particular hours or weekdays.")
    if doubt := found.case.worst.doubt:
        sentences.append(f"The data are in doubt: {doubt}.")
    return " ".join(sentences)


def with_what(found: Diagnosis, *, name_sites: bool = True) -> str:
    """Say which orders, which load and which other sites changed at the same times."""
    sentences = []
    if found.orders:
        names = _and([clause_name(f"h{order}").split()[0] for order in found.orders])
        verb = "harmonics rise" if len(found.orders) > 1 else "harmonic rises"
        sentences.append(f"The {names} {verb} with it.")
    if found.trend.clause.stem != "frequency" and found.trend.is_high.any():
        sentences += [_own_load(found), _other_sites(found, name_sites)]
    return " ".join(filter(None, sentences))


def why(found: Diagnosis) -> str:
    """Name the likely origin and its reason, to follow the words "Likely origin:"."""
    return {
        "own load": "local, behind this meter. That is an inference, and a weak supply makes the "
        "same load do more. Switching the load would test it.",
        "other sites": "upstream, as other sites see it as strongly. That is an inference: check "
        "that they share a supply.",
        "not own load": "upstream, as the site's own load moves the voltage too little. That is "
        "an inference: a recording nearer the source would test it.",
        "grid": "upstream, as the whole grid has one frequency.",
        "conflict": "unknown. It follows the site's load, but other sites see it as strongly.",
        "none": "unknown. This evidence does not place it.",
    }[found.reason]


def hours_text(timing: Timing, to: str = "-", between: str = ", ") -> str:
    """Return the usual hours of the trouble, such as "07:00-17:00"."""
    return between.join(f"{start:02}:00{to}{end or 24:02}:00" for start, end in timing.hours)


def weekdays_text(timing: Timing) -> str:
    """Return the usual days of the trouble, such as "Monday to Friday"."""
    days = timing.weekdays
    if len(days) > 2 and days[-1] - days[0] == len(days) - 1:
        return f"{WEEKDAYS[days[0]]} to {WEEKDAYS[days[-1]]}"
    return _and([WEEKDAYS[day] for day in days])


def _exceedances(found: Diagnosis) -> list[str]:
    trend, timing, assessed = found.trend, found.timing, found.trend.assessed
    on_side = assessed.exceeds & (trend.side * assessed.values >= 0)
    starts_s, seconds = assessed.starts_s[on_side], assessed.seconds_of(on_side)
    length = amount(seconds / HOUR_S, "hours") if seconds >= 2 * HOUR_S else _minutes(seconds)
    edges_s = np.concatenate([starts_s, assessed.ends_s[on_side] - 1])
    n_days = len(np.unique(on_clock(edges_s, found.clock) // DAY_S))
    sentences = [
        f"It was {_beyond(found)} for {length} on {count_of(n_days, 'day')}{_phases(found)}, "
        f"first on {_moment(found, starts_s[0])}."
    ]
    quiet = count_of(timing.n_quiet_days, "day")
    if timing.onset == trend.is_high.argmax():
        sentences.append(f"The {quiet} before had none of it.")
    elif timing.onset is not None:
        onset = _moment(found, found.time_s[timing.onset])
        sentences.append(f"It set in on {onset}, after {quiet} with little.")
    if n_opposite := int((assessed.exceeds & ~on_side).sum()):
        side = "high" if trend.side < 0 else "low"
        sentences.append(f"It was also too {side} in {count_of(n_opposite, 'interval')}.")
    return sentences


def _minutes(seconds: int) -> str:
    return count_of(round(seconds / 60), "minute") if seconds >= 120 else f"{seconds} seconds"


def _beyond(found: Diagnosis) -> str:
    trend = found.trend
    edge = f"{trend.as_measured(trend.limit):.5g} {found.unit}".rstrip()
    if trend.clause.is_of_current:
        edge += " of the demand current"
    return f"{'above' if trend.side > 0 else 'below'} {edge}"


def _phases(found: Diagnosis) -> str:
    own = found.case.worst.phase
    others = [phase for phase, does in found.phases_exceeding.items() if does and phase != own]
    if own is None or len(found.phases_exceeding) == 1:
        return ""
    return f", on {own} (and at times on {_and(others)})" if others else f", on {own} alone"


def _moment(found: Diagnosis, time_s: int) -> str:
    time: datetime = instant(int(time_s)).astimezone(found.clock)
    return f"{WEEKDAYS[time.weekday()]} {time.day} {time:%B %Y at %H:%M %Z}"


def _own_load(found: Diagnosis) -> str:
    if not found.loads:
        return "There is no record of current or power to compare it with."
    best = found.loads[0]
    high, usual = (amount(one, best.load.unit) for one in (best.when_high, best.when_usual))
    levels = f"The site's {best.load.name} is {high} at those times, and {usual} at quiet ones."
    if not best.link.is_tested:
        return f"{levels} There are too few days to tell whether they move together."
    if not best.link.is_firm:
        return f"{levels} Beyond their daily rhythm, they show no link."
    percent = 10 * round(10 * best.share)
    part = "nearly all" if percent > 90 else f"about {percent} %" if percent > 0 else "little"
    but = "" if best.recurs else " But the same load often passes without it."
    return (
        f"{levels} They change together beyond their daily rhythm (correlation "
        f"{best.link.correlation:.2f}), by enough to account for {part} of it.{but}"
    )


def _other_sites(found: Diagnosis, name_sites: bool) -> str:
    if found.trend.clause.is_of_current:
        return ""
    if not found.case.has_other_sites:
        return "No other site recorded it in its worst week."
    moved = "fell" if found.trend.side < 0 else "rose"
    if sharing := [peer.site for peer in found.peers if peer.sees_as_much]:
        counted = f"{len(sharing)} of the sites compared"
        where = first_few(sharing, _MOST_NAMED) if name_sites else counted
        return f"In its worst week, it {moved} as much at {where}."
    if found.peers and found.peers[0].rise >= 0.25:
        nearest = found.peers[0]
        percent = 10 * round(10 * nearest.rise)
        where = nearest.site if name_sites else "another site"
        return f"In its worst week, it {moved} about {percent} % as much at {where}."
    return "In its worst week, none of the sites compared came near it at those times."


def _and(items: Sequence[object]) -> str:
    names = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
