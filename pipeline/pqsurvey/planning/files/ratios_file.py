"""The ratios file: a CSV table that `calibrate` writes, or that a planner types."""

import logging
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from pqparsers.common.phrases import first_few
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spreadsheet import write_csv
from pqsurvey.inputs.load_mix import load_type_name
from pqsurvey.inputs.tables import Row, read_rows
from pqsurvey.planning.models.harmonics.summation import HIGHEST_EXPONENT, LOWEST_EXPONENT, ORDERS

log = logging.getLogger(__name__)

_COLUMNS = ("load_type", "order", "ratio")


class OrderRatios(NamedTuple):
    """The ratios and the exponent that a ratios file gives for one order."""

    ratios: dict[str, float]  # by load type
    exponent: float | None
    scales_kva: dict[str, float]  # of the types that state one


def harmonic_order(row: Row) -> int:
    """Return the row's `order`, or raise SurveyError unless it is a whole number from 2 to 50."""
    order = row.number("order")
    if order is None or order not in ORDERS:
        raise SurveyError(
            f"{row.place}: order '{row.text('order') or ''}' is not a harmonic order. "
            f"Write a whole number from {ORDERS[0]} to {ORDERS[-1]}."
        )
    return int(order)


def write_ratios(ratios: pd.DataFrame, path: Path) -> None:
    """Write a table of calibrated ratios as a CSV file."""
    with path.open("wb") as file:
        write_csv(pa.Table.from_pandas(ratios, preserve_index=False).to_reader(), file)


def read_ratios(path: Path, order: int) -> OrderRatios:
    """Read a ratios file, and return what it gives for one order."""
    return _ratios_of_order(path, read_rows(path, _COLUMNS), order)


def ratios_in_frame(table: pd.DataFrame, order: int) -> OrderRatios:
    """Return what a DataFrame gives for one order, with the checks of `read_ratios`.

    Error messages call the first row line 1.
    """
    name = Path("ratios")
    if missing := [column for column in _COLUMNS if column not in table]:
        raise SurveyError(f"{name}: the table lacks {', '.join(missing)}. Add the columns.")
    rows = []
    for line, record in enumerate(table.to_dict("records"), start=1):
        cells = {str(column): str(cell) for column, cell in record.items() if pd.notna(cell)}
        rows.append(Row(name, line, cells, decimal_mark="."))
    return _ratios_of_order(name, rows, order)


def _ratios_of_order(path: Path, rows: list[Row], order: int) -> OrderRatios:
    orders = sorted(set(map(harmonic_order, rows)))
    if order not in orders:
        log.warning(
            "%s has no order %d, only %s.", path, order, first_few(map(str, orders)) or "a header"
        )
    rows = [row for row in rows if harmonic_order(row) == order]
    ratios: dict[str, float] = {}
    scales_kva: dict[str, float] = {}
    for row in rows:
        name, ratio = load_type_name(row.text("load_type") or ""), row.number("ratio")
        if ratio is None:
            continue  # calibration could not identify it
        if not name or name in ratios:
            problem = f"'{name}' has a ratio for order {order} already" if name else "no load_type"
            raise SurveyError(f"{row.place}: {problem}. Give each type one line for each order.")
        if not 0 <= ratio <= 1:
            raise SurveyError(
                f"{row.place}: the ratio {ratio:g} is not between 0 and 1. Write 3 % as 0.03."
            )
        ratios[name] = ratio
        if (scale_kva := row.number("scale_kva")) is not None:
            if scale_kva <= 0:
                raise SurveyError(
                    f"{row.place}: scale_kva is {scale_kva:g}. Give the demand of the sites at "
                    "which the ratio was measured, or leave it empty for a substation."
                )
            scales_kva[name] = scale_kva
    return OrderRatios(ratios, _exponent(rows), scales_kva)


def _exponent(rows: list[Row]) -> float | None:
    stated = None
    for row in rows:
        if (exponent := row.number("exponent")) is None:
            continue
        if not LOWEST_EXPONENT <= exponent <= HIGHEST_EXPONENT or stated not in (None, exponent):
            raise SurveyError(
                f"{row.place}: the exponent {exponent:g} will not do. Give all the lines of an "
                f"order the same one, from {LOWEST_EXPONENT:g} to {HIGHEST_EXPONENT:g}."
            )
        stated = exponent
    return stated
