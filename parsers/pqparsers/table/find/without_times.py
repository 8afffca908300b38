"""Numbers that have no times. They cannot be read, but their columns are still accounted for."""

from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from pqparsers.common.size_limits import MAX_COLUMNS
from pqparsers.formats.cells import Row, Sheet, as_text
from pqparsers.headers.answers import answer_file_name, read_answers
from pqparsers.headers.column_layout import LONGEST_HEADER, Layout, LeftOut
from pqparsers.headers.final_layout import account_for_columns
from pqparsers.headers.infer.inferred_layout import inferred_profile
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.find.sections import is_number
from pqparsers.table.numbers import read_any_numbers

_NO_TIMES = LeftOut("its rows have no times that can be read")


def table_without_times(rows: Iterable[Row], sheet: Sheet, state: FileState) -> Table:
    """Return the rows of numbers as a table, under the last row of words that precedes them."""
    names: list[str] = []
    body = []
    for row in rows:
        if any(map(is_number, row.cells)):
            body.append(row.cells[:MAX_COLUMNS])
        elif not body and any(map(as_text, row.cells)):
            names = [as_text(cell)[:LONGEST_HEADER] for cell in row.cells]
    columns = list(zip_longest(*body, fillvalue=""))
    headers = (*names, *[""] * len(columns))[: len(columns)]
    left_out = dict.fromkeys(range(len(headers)), _NO_TIMES)
    name = answer_file_name(headers)
    # Without times, only the answer "not needed" can hold.
    answers = read_answers(state.options.profile_folder, name)
    unneeded = tuple(one for one in answers if one[1] == "not needed")
    layout = Layout(inferred_profile(), headers, (), left_out=left_out)
    layout = account_for_columns(layout, name, unneeded)
    unknown = {at: read_any_numbers(columns[at]) for at in layout.unexplained}
    return Table(layout, (), {}, np.empty((0, 0)), str, unknown=unknown, sheet=sheet.label)
