"""The tolerant route: finds the tables among rows of cells, and mends or skips odd rows."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of, quoted
from pqparsers.common.size_limits import MAX_SHEET_CELLS
from pqparsers.formats.cells import Cell, Row, Sheet, as_text, as_texts
from pqparsers.headers.column_layout import Layout
from pqparsers.table.file_state import ROWS_ABOVE_HEADER, FileState, LostRow, Table
from pqparsers.table.find.finish import finish_layout
from pqparsers.table.find.header_search import empty_event_layout
from pqparsers.table.find.sections import FEWEST_ROWS_OF_A_TABLE, Section, find_sections, is_number
from pqparsers.table.find.without_times import table_without_times
from pqparsers.table.numbers import parse_number, read_any_numbers, read_columns

_PIECE_OF_ROW = re.compile(r"\W*\d[\d\WTZ]*|.*[\x00-\x08\ufffd].*")


def read_sheets(sheets: Iterable[Sheet], state: FileState) -> list[Table]:
    """Return every table in the sheets, or raise `UnknownFormatError` if there is none.

    The text of a sheet without a table counts as standing above the tables of later sheets.
    """
    tables: list[Table] = []
    above: list[str] = []
    unknown: list[list[str]] = []
    without_times: list[tuple[Iterable[Row], Sheet]] = []
    for sheet in sheets:
        sections, loose = _find_any_sections(sheet, above, state)
        if not sections and (turned := _turn_on_its_side(sheet, loose)):
            sheet = turned
            sections, loose = _find_any_sections(sheet, above, state)
        tables += [_read_section(section, sheet, state) for section in sections]
        if _count_rows_of_numbers(loose) >= FEWEST_ROWS_OF_A_TABLE:
            without_times.append((loose if sections else sheet.rows, sheet))
        if not sections:
            texts = [[as_text(cell) for cell in row.cells] for row in loose]
            unknown = max(unknown, texts, key=lambda rows: sum(map(len, rows)))
            above += [cell for row in texts[:30] for cell in row[:10] if cell]
    if not any(table.layout.stamp for table in tables):
        raise state.unknown(unknown)
    return tables + [table_without_times(rows, sheet, state) for rows, sheet in without_times]


def _find_any_sections(
    sheet: Sheet, above: Sequence[str], state: FileState
) -> tuple[list[Section], list[Row]]:
    """Tables that are not understood are looked for last, since a preamble can look like one."""
    sections, loose = find_sections(sheet, above, state)
    if not sections or _count_rows_of_numbers(loose) >= FEWEST_ROWS_OF_A_TABLE:
        sections, loose = find_sections(sheet, above, state, takes_any=True)
    if sections or not state.may_infer or len(loose) > ROWS_ABOVE_HEADER:
        return sections, loose
    if layout := empty_event_layout([[as_text(cell) for cell in row.cells] for row in loose]):
        state.note("The event list has headers and no rows, so nothing happened.")
        sections = [Section(layout, [*above])]
    return sections, loose


def _turn_on_its_side(sheet: Sheet, rows: Sequence[Row]) -> Sheet | None:
    """Return the sheet with its columns as rows, if it has a long row for each quantity."""
    n_numbers = max((sum(map(is_number, row.cells)) for row in rows), default=0)
    if len(rows) > ROWS_ABOVE_HEADER or n_numbers < max(FEWEST_ROWS_OF_A_TABLE, 2 * len(rows)):
        return None
    columns = zip_longest(*(row.cells for row in rows), fillvalue="")
    turned = [Row(number, list(cells)) for number, cells in enumerate(columns, 1)]
    return Sheet(turned, f"{sheet.label}, column".lstrip(", "), title=sheet.title)


def _count_rows_of_numbers(rows: Sequence[Row]) -> int:
    return sum(any(map(is_number, row.cells)) for row in rows)


def _read_section(section: Section, sheet: Sheet, state: FileState) -> Table:
    first = [as_text(cell) for row in section.rows[:1] for cell in row.cells]
    section.layout = layout = finish_layout(section.layout, first, sheet.title, state)
    try:
        return _table(section, sheet, state)
    except ReadError:
        # Trouble in a table of which nothing is read must not refuse the file's other tables.
        if layout.measured or layout.events:
            raise
        return table_without_times([Row(0, layout.headers), *section.rows], sheet, state)


def _table(section: Section, sheet: Sheet, state: FileState) -> Table:
    layout = section.layout
    if len(section.rows) * len(layout.headers) > MAX_SHEET_CELLS:
        raise state.error(
            f"the table has more than the limit of {MAX_SHEET_CELLS:,} cells. Export the recording "
            "in shorter periods."
        )
    _refuse_parted_times(section, sheet, state)
    rows = list(_fitted(section, sheet, state)) if sheet.separator else section.rows
    columns = list(zip(*(row.cells for row in rows), strict=False)) or [()] * len(layout.headers)

    def place(row: int) -> str:
        return f"{sheet.row_name} {rows[row].number}"

    texts = {at: as_texts([as_text(cell) for cell in columns[at]]) for at in layout.text_positions}
    usual_mark = "." if sheet.separator in (",", None) else None
    cells = [columns[measured.position] for measured in layout.measured] if rows else []
    values, mark = read_columns(cells, layout, usual_mark, state, place)
    unknown = {at: read_any_numbers(columns[at]) for at in layout.unexplained if at < len(columns)}
    lost = _lost(section, rows, sheet)
    return Table(layout, section.above, texts, values, place, lost, unknown, mark, sheet.label)


def _lost(section: Section, kept: Sequence[Row], sheet: Sheet) -> list[LostRow]:
    """The skipped rows that held values. A comment is none, nor is a last row that is cut off."""
    if len(kept) == len(section.rows) and not section.skipped:
        return []
    numbers = [row.number for row in kept]
    known = set(numbers)
    misfits = [row for row in section.rows if row.number not in known]
    width = section.layout.named_width
    if misfits and misfits[-1] is section.rows[-1] and len(misfits[-1].cells) <= width:
        misfits.pop()
    return [
        LostRow(bisect(numbers, row.number), f"{sheet.row_name} {row.number}")
        for row in sorted([*section.skipped, *misfits], key=lambda row: row.number)
        if held_values(row.cells)
    ]


def held_values(cells: Sequence[Cell]) -> bool:
    """Return whether a row that cannot be read is a damaged row of values, and no comment."""
    is_piece = bool(_PIECE_OF_ROW.fullmatch(as_text(cells[0])))
    has_errors = sum(as_text(cell).startswith("#") for cell in cells) > 1
    return is_piece or has_errors or any(map(is_number, cells))


def _refuse_parted_times(section: Section, sheet: Sheet, state: FileState) -> None:
    """A spreadsheet parts 10:20:00,250 into two cells, and so moves each value one column on."""
    layout, rows = section.layout, section.rows
    at = layout.stamp[-1] + 1
    if at in (*layout.other_texts, *layout.stamp):
        return
    whole = [row for row in rows if at < len(row.cells) and as_text(row.cells[at]).isdigit()]
    for row in whole if len(whole) >= 0.9 * len(rows) else ():
        beyond = [cell for cell in row.cells[layout.named_width :] if as_text(cell)]
        overflows = any(map(as_text, row.cells[len(layout.headers) :]))
        if len(beyond) == 1 and is_number(beyond[0]) and not overflows:
            raise state.error(
                f"{quoted(as_text(row.cells[at]))} may be the time's fraction of a second, as the "
                "values run one column past the headers. Use the file as the meter's software "
                "wrote it, or give the last column a header.",
                f"{sheet.row_name} {row.number}",
            )


def _fitted(section: Section, sheet: Sheet, state: FileState) -> Iterator[Row]:
    """The rows whose cells can be put under the headers without doubt."""
    layout, rows = section.layout, section.rows
    width = len(layout.headers)
    named = layout.named_width
    lengths = Counter(len(row.cells) for row in rows)
    usual = max(lengths, key=lengths.__getitem__, default=width)
    # Among rows that end in a separator, one or two that are a cell short may have lost any cell.
    fitting = {usual, *(n for n in (width, named) if lengths[n] > 2 or n > usual)}
    # Some programs leave out a row's empty last cells; then many are short, and none ends in one.
    n_short = sum(count for length, count in lengths.items() if length < named)
    trims = n_short > max(2, len(rows) // 10) and all(as_text(row.cells[-1]) for row in rows)
    if trims := trims and not _lacks_inner_cells(rows, named):
        first = next(row for row in rows if len(row.cells) < named)
        state.note(
            f"{n_short:,} rows are short, such as {sheet.row_name} {first.number}. It is their "
            "last cells that were taken as empty."
        )
    misfits = []
    for row in rows:
        cells = row.cells
        if any(map(as_text, cells[width:])):
            cells = _rejoined(cells, layout) if sheet.separator == "," else []
        elif len(cells) not in fitting and not trims:
            cells = [] if len(cells) < named or as_text(cells[named - 1]) == "" else cells
        elif len(cells) < named and not trims:
            cells = []
        if cells:
            yield Row(row.number, [*cells[:width], *[""] * (width - len(cells))])
        else:
            misfits.append(row)
    if misfits:
        _report_misfits(misfits, section, sheet, state)


def _lacks_inner_cells(rows: Sequence[Row], width: int) -> bool:
    """Whether a short row ends in a value like the last column's, and unlike its own column's."""
    whole = [row for row in rows if len(row.cells) >= width][:200]

    def size(cell: Cell) -> float:
        return math.log(abs(parse_number(as_text(cell), ".") or math.nan))

    def distance(cell: Cell, at: int) -> float:
        gaps = (abs(size(cell) - size(row.cells[at])) for row in whole)
        return min((gap for gap in gaps if gap >= 0), default=math.nan)

    short = [row.cells for row in rows if len(row.cells) < width][:50]
    moved = [distance(c[-1], len(c) - 1) > distance(c[-1], width - 1) + 0.3 for c in short]
    return sum(moved) * 4 > len(moved)


def _rejoined(cells: Sequence[Cell], layout: Layout) -> list[Cell]:
    """A comma-separated row with a decimal comma in every number, or nothing if it is not one."""
    joined: list[Cell] = []
    rest = [as_text(cell) for cell in reversed(cells)]
    texts = {*layout.stamp, *layout.other_texts}
    for at in range(len(layout.headers)):
        cell = rest.pop() if rest else None
        if cell is None:
            return []
        if at not in texts and re.fullmatch(r"[+-]?\d+", cell):
            if not rest or not re.fullmatch(r"\d+([eE][+-]?\d+)?", rest[-1]):
                return []
            cell = f"{cell},{rest.pop()}"
        joined.append(cell)
    return [] if any(rest) else joined


def _report_misfits(
    misfits: Sequence[Row], section: Section, sheet: Sheet, state: FileState
) -> None:
    first, width = misfits[0], len(section.layout.headers)
    place = f"{sheet.row_name} {first.number}"
    if len(misfits) > max(2, len(section.rows) // 100) or len(misfits) == len(section.rows):
        has_points = any(re.search(r"^\d*\.\d+$", as_text(cell)) for cell in first.cells)
        if len(first.cells) < width:
            fix = "Export the file again, with a separator for each empty cell."
        elif sheet.separator == "," and not has_points:
            fix = "Decimal commas cannot be told from those between cells: export with semicolons."
        else:
            fix = "Give each column a header, or export the file again."
        raise state.error(
            f"{len(first.cells)} cells are under {width} headers, and "
            f"{count_of(len(misfits), 'row')} in all do not fit. {fix}",
            place,
        )
    state.note(
        f"Skipped {count_of(len(misfits), 'row')} cut off or damaged: {place} has "
        f"{len(first.cells)} cells under {width} headers."
    )
