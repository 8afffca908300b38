"""The numbers of a column that is not understood: what they show, and their 10-minute values."""

import numpy as np

from pqparsers.common.usual_steps import USUAL_STEPS_S, as_steps_s, on_grid_s
from pqparsers.headers.column_layout import LeftOut, not_needed
from pqparsers.headers.infer.inferred_layout import meanings_of
from pqparsers.headers.vocabulary import MARK_WORDS
from pqparsers.model.no_value import find_marks
from pqparsers.model.quantities import LOWEST_SUPPLY_V
from pqparsers.model.value_grid import INTERVAL_S, Floats
from pqparsers.normalise.unknown_values import aggregate_unknown, keep_highest
from pqparsers.table.time.stamps import Integers

_CODES = {"time", "duration", "event", "alarm", *MARK_WORDS}
_FEWEST_ROW_NUMBERS = 3
_LOW_POWER_FACTOR = 0.7
_MOST_CHANGES_OF_A_CODE = 0.15
_LEAST_SHARE_OF_NUMBERS = 0.1
_WIDEST_SPREAD_OF_KILOVOLTS = 0.05


def weigh_values(header: str, values: Floats, why: LeftOut) -> LeftOut:
    """Return why no clause needs a column with these values, or else `why`."""
    numbers = values[np.isfinite(values)]
    meanings, is_named = meanings_of(header), bool(why.hint and why.hint.quantities)
    n_unreadable = int(np.isinf(values).sum())
    if not len(numbers) and not n_unreadable:
        return not_needed("it is empty")
    if len(numbers) < _LEAST_SHARE_OF_NUMBERS * n_unreadable:
        is_lost = is_named and not meanings & _CODES
        return (
            why._replace(reason="it holds no numbers") if is_lost else not_needed("it holds text")
        )
    are_whole = bool((numbers == numbers.round()).all())
    steps = np.abs(np.diff(numbers))
    if are_whole and len(numbers) >= _FEWEST_ROW_NUMBERS and np.median(steps) == 1:
        is_in_order = abs(np.sign(np.diff(numbers)).mean()) > 0.9
        if is_in_order and not is_named:
            return not_needed("it numbers the rows")
    if are_whole and meanings & _CODES and (not is_named or numbers.max() <= 1):
        return not_needed("it holds the codes of a status or an alarm")
    if "setting" in meanings and not steps.any():
        return not_needed("it is a setting")
    may_be_a_factor = np.abs(numbers).max() <= 1 or np.median(np.abs(numbers)) > 30
    if "power_factor" in meanings and not is_named and may_be_a_factor:
        return not_needed("it is a power factor")
    return why


def weigh_as_voltage(values: Floats, why: LeftOut) -> LeftOut:
    """Return `why`, corrected if its header names a voltage and the values say otherwise.

    "U2" with values near 1 may be the unbalance, and "Un" near 230 is not the neutral's voltage.
    """
    hint, sizes = why.hint, np.abs(values[np.isfinite(values)])
    if not (hint and hint.quantities == ("voltage",) and len(sizes)) or hint.is_deviation:
        return why
    low, middle, high = np.quantile(sizes * hint.scale, (0.25, 0.5, 0.75))
    is_small = middle < LOWEST_SUPPLY_V
    if hint.phase == "N" and is_small:
        return not_needed("it is the neutral's voltage")
    if hint.phase == "N":
        return why._replace(hint=hint._replace(phase=None), channel=None)
    if is_small and high - low > _WIDEST_SPREAD_OF_KILOVOLTS * middle:
        phase = hint.phase if hint.unit == "V" else None
        return why._replace(hint=hint._replace(quantities=(), phase=phase), channel=None)
    return why


def are_codes(values: Floats) -> bool:
    """Return whether a column holds a few neighbouring whole numbers, each for many rows on end.

    A tariff or a mode behaves so, and a measurement does not.
    """
    numbers = values[np.isfinite(values)]
    if len(numbers) < 2 or (numbers != numbers.round()).any():
        return False
    are_neighbours = np.ptp(numbers) + 1 <= 1.3 * len(np.unique(numbers))
    return bool(are_neighbours and np.mean(np.diff(numbers) != 0) < _MOST_CHANGES_OF_A_CODE)


def are_power_factors(values: Floats) -> bool:
    """Return whether a column stays a little under 1 and never exceeds it."""
    sizes = np.abs(values[np.isfinite(values)])
    return bool(len(sizes) and sizes.max() <= 1 and np.quantile(sizes, 0.1) >= _LOW_POWER_FACTOR)


def put_on_grid(
    stamp_ms: Integers, values: Floats, *, stamps_end: bool
) -> tuple[int, Integers, Floats]:
    """Return the step, the starts and the values of a column, at 10 minutes or coarser."""
    values = np.where(np.isfinite(values) & find_marks(values, is_signed=True), np.nan, values)
    gaps_s = as_steps_s(np.diff(np.unique(stamp_ms)).astype(np.float64) / 1000)
    step_s = int(np.sort(gaps_s)[len(gaps_s) // 2]) if len(gaps_s) else INTERVAL_S
    step_s = step_s if step_s in USUAL_STEPS_S else 1
    start_s = on_grid_s(stamp_ms, step_s) - stamps_end * step_s
    start_s, values = start_s[~np.isnan(values)], values[~np.isnan(values)]
    if step_s >= INTERVAL_S:
        return step_s, *keep_highest(start_s, values)
    return INTERVAL_S, *aggregate_unknown(start_s, values)
