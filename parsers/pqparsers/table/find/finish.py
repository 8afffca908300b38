"""The last changes to a table's layout, once its first row of values is known."""

import re
from collections.abc import Sequence

from pqparsers.common.phrases import quoted
from pqparsers.headers.answers import answer_file_name, is_same_header, read_answers
from pqparsers.headers.column_layout import Layout, lay_out
from pqparsers.headers.final_layout import account_for_columns
from pqparsers.headers.infer.inferred_layout import INFERRED, complete_layout
from pqparsers.table.file_state import FileState
from pqparsers.table.find.header_search import stamp_positions
from pqparsers.table.find.sheet_titles import add_sheet_title

_DATE_AND_TIME = re.compile(r"\d[-/.]\w+[-/.]\d+\W*[ T]\d\d?[:.]\d\d")


def finish_layout(layout: Layout, first: Sequence[str], title: str, state: FileState) -> Layout:
    """Return the layout with every column accounted for. `title` is the name of its sheet."""
    layout = _with_whole_clock(layout, first)
    if title and state.may_infer:
        titled = add_sheet_title(layout, first, title)
        state.is_named_by_file |= titled is not layout
        layout = titled
    name = answer_file_name(layout.headers)
    answers = read_answers(state.options.profile_folder, name)
    for header, _ in answers:
        if not any(is_same_header(header, layout.name_of(at)) for at in range(len(layout.headers))):
            state.note(f"{name} names {quoted(header)}, but no column has that header.")
    return account_for_columns(layout, name, answers)


def _with_whole_clock(layout: Layout, first: Sequence[str]) -> Layout:
    """In a language that the profile lacks, it may know the date's header but not the time's."""
    if layout.events or layout.profile.name == INFERRED or len(layout.stamp) > 1:
        return layout
    if _DATE_AND_TIME.search("".join(first[layout.stamp[0] :][:1])):
        return layout
    seen = stamp_positions(first, layout.headers)
    whole = lay_out(layout.headers, layout.profile, seen) if {*layout.stamp} < {*seen} else None
    return complete_layout(whole, checks_names=True) if whole else layout
