"""Dates and times in any usual spelling.

Stamps that differ only in their digits share a shape. Each shape is matched once, and the digits
of all its rows are then read at once.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pqparsers.formats.cells import Texts
from pqparsers.headers.patterns import simplify

Integers = NDArray[np.int64]
Rows = Integers | slice

DAY_MS = 86_400_000
NONE = np.iinfo(np.int64).min

# How the months' names start in English, German, French, Spanish, Italian, Portuguese, Dutch,
# the Nordic languages, Finnish, Polish and Czech, without accents.
_MONTHS = (
    "jan|ene|gen|tammi|sty|led",
    "feb|fev|helmi|lut|uno",
    "mar(?!ras)|mrz|mrt|maer|maa|bre",
    "apr|avr|abr|huhti|kwi|dub",
    "ma[yij]|mag|mei|touko|kve",
    "jun|juin|giu|kesa|cze|cvn|cerven$|cervna",
    "jul|juil|lug|heina|lip|cvc|cervenc|cervenec",
    "aug|aou|ago|elo|sie|srp",
    "sep|set|syys|wrz|zar",
    "o[ck]t|ott|out|loka|paz|rij",
    "nov|marras|lis",
    "de[csz]|dic|joulu|gru|pro",
)
_WORD = r"[^\W\d_]{3,}"
_DATES = (
    r"(?P<a>0000|00?)(?P<mark>[-/. ]) ?(?P<b>00?)[-/. ] ?(?P<c>0000|00?)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*(?:de )?(?P<name>{_WORD})"
    r"[-/., ]*(?:de )?(?P<year>0000|00)",
    rf"(?P<name>{_WORD})[-/. ]*(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/. ]+(?P<name>{_WORD})[-/. ]+(?P<day>00?)",
    r"(?P<year>0000)年?(?P<month>00)月?(?P<day>00)日?",
    r"(?P<serial>00000)(?:[.,](?P<days>0+))?",
)
_HALF_DAY = r" ?(?P<{}>[ap])\.? ?m\.?"
_TIMES = (
    r"(?:[T_, -]+(?:klo |at )?(?P<hour>00?)[:.h](?P<minute>00?)"
    r"(?:(?P<mark2>[:.])(?P<second>00?)(?:[.,:](?P<fraction>0+))?)?"
    rf"(?:{_HALF_DAY.format('half')}(?:[.,](?P<late_fraction>0+))?| Uhr)?)?",
    r"[T_ ]?(?P<hour>00)(?P<minute>00)(?P<second>00)?",
    r" 0(?:[.,](?P<time_days>0+))?",
)
# Those that stand for one offset. Any other, such as CST or IST, leaves the time a local one.
_ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("west", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7},
}
_OFFSET = (
    rf" ?(?:(?P<zone>{'|'.join(_ZONE_HOURS)})|(?-i:[A-Z]{{2,3}}T))?"
    r" ?(?:(?P<sign>[+-])(?P<zh>00?):?(?P<zm>00)?)?"
)
_UNIX = re.compile(r"(?P<unix>0{10})[.,]?(?P<fraction>0{3}|(?<=[.,])0+)?")
_EXCEL_EPOCH_DAYS = 25_569
_EPOCH_1904_DAYS = 24_107
_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Stamps:
    """Stamps whose order of day and month may still be unknown."""

    fields: Integers
    """Three rows: the date's numbers, as written where `is_open`, else as year, month, day."""
    is_ambiguous: NDArray[np.bool_]
    time_ms: Integers
    """NONE where the text is no stamp."""
    offset_s: Integers
    """From UTC, or NONE where the stamp states none."""

    def local_ms(self, order: str) -> Integers:
        """Return milliseconds since 1970 for a date order such as "dmy", or NONE for no date."""
        arranged = self.fields[[order.index(part) for part in "ymd"]]
        dates = np.where(self.is_ambiguous, arranged, self.fields)
        # A date is worked out once for each run of rows that share it.
        is_new = np.append(True, (dates[:, 1:] != dates[:, :-1]).any(axis=0))
        year, month, day = dates[:, is_new]
        year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        first, following = (m.astype("M8[D]").astype(np.int64) for m in (months, months + 1))
        exists = (year >= 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
        exists &= day <= following - first
        run = np.cumsum(is_new) - 1
        midnight_ms = ((first + day - 1) * DAY_MS)[run]
        return np.where(exists[run] & (self.time_ms != NONE), midnight_ms + self.time_ms, NONE)


def parse_stamps(texts: Texts, *, from_1904: bool = False) -> Stamps:
    """Return the date, the time of day and the offset from UTC that each text states."""
    count = len(texts)
    stamps = Stamps(
        np.zeros((3, count), np.int64),
        np.zeros(count, np.bool_),
        np.full(count, NONE),
        np.full(count, NONE),
    )
    epoch_days = _EPOCH_1904_DAYS if from_1904 else _EXCEL_EPOCH_DAYS
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = Stamps(*(array[..., rows] for array in vars(stamps).values()))
        _read_stamps(texts[rows], epoch_days, part)
    return stamps


def _read_stamps(texts: Texts, epoch_days: int, stamps: Stamps) -> None:
    codes = texts.view(np.uint32).reshape(len(texts), -1)
    digits = codes - np.uint32(ord("0"))
    shapes = np.where(digits < 10, np.uint32(ord("0")), codes)
    if (shapes == shapes[0]).all():
        groups: Sequence[Rows] = [slice(None)]
    else:
        kinds = np.unique(shapes.view(texts.dtype).ravel(), return_inverse=True)[1]
        by_kind = np.argsort(kinds, kind="stable")
        groups = np.split(by_kind, np.flatnonzero(np.diff(kinds[by_kind])) + 1)
    for rows in groups:
        if found := _match(str(shapes[rows][0].view(texts.dtype)[0])):
            _read_shape(found, digits[rows], rows, epoch_days, stamps)


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    shape = re.sub(r"\s", " ", shape)
    for time in _TIMES:
        for date in _DATES:
            pattern = rf"'?(?:[^\W\d_]{{2,}}\.?,? )??{date}{time}{_OFFSET}"
            found = re.fullmatch(pattern, shape, re.IGNORECASE)
            # 21:43.1 is minutes and seconds, not an hour.
            if found and not re.search(r"(?<![:0])00?:00?[.,]0", shape):
                return found
    return _UNIX.fullmatch(shape)


def _read_shape(
    found: re.Match[str], digits: NDArray[np.uint32], rows: Rows, epoch_days: int, stamps: Stamps
) -> None:
    words = {key: text.lower() for key, text in found.groupdict().items() if text}

    def number(key: str) -> Integers:
        start, end = found.span(key) if key in words else (0, 0)
        total = np.zeros(len(digits), np.int64)
        for at in range(start, min(end, start + 12)):
            total *= 10
            total += digits[:, at]
        return total

    def fraction_of(key: str, whole_ms: int) -> Integers | int:
        if key not in words:
            return 0
        share: NDArray[np.float64] = number(key) / 10 ** min(len(words[key]), 12)
        return np.rint(share * whole_ms).astype(np.int64)

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & ((hour < 24) | (hour * 60 + minute == 24 * 60))
    if "half" in words:
        valid &= hour <= 12
        hour = hour % 12 + (12 if words["half"] == "p" else 0)
    time_ms = ((hour * 60 + minute) * 60 + second) * 1000
    time_ms += fraction_of("fraction", 1000) + fraction_of("late_fraction", 1000)
    time_ms += fraction_of("days", DAY_MS) + fraction_of("time_days", DAY_MS)
    if "unix" in words or "serial" in words:
        stamps.fields[:, rows] = [[1970], [1], [1]]
        days = number("serial") - epoch_days if "serial" in words else 0
        time_ms += number("unix") * 1000 + days * DAY_MS
    elif "a" in words:
        stamps.fields[:, rows] = number("a"), number("b"), number("c")
        stamps.is_ambiguous[rows] = len(words["a"]) < 4
    else:
        month = number("month") + (_month(words["name"]) if "name" in words else 0)
        stamps.fields[:, rows] = number("year"), month, number("day")
    if words.keys() & {"zone", "sign", "unix"}:
        shift_s = (number("zh") * 60 + number("zm")) * (-60 if words.get("sign") == "-" else 60)
        valid &= np.abs(shift_s) <= 14 * 3600
        stamps.offset_s[rows] = shift_s + _ZONE_HOURS[words.get("zone", "z")] * 3600
    stamps.time_ms[rows] = np.where(valid, time_ms, NONE)


def _month(name: str) -> int:
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, simplify(name))), 0)
