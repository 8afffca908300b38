"""Renames a site in a table that people keep, and leaves the other lines as they were typed."""

import csv
import io
from pathlib import Path

from pqparsers.common.decoding import decode
from pqsurvey.inputs.site_names import folded
from pqsurvey.inputs.tables import find_header

_COLUMNS_OF_SITES = ("site", "part_of")


def with_site_renamed(path: Path, old: str, new: str, encoding: str | None) -> bytes | None:
    """Return the table's content with the site renamed, or None if nothing would change."""
    data = path.read_bytes()
    text, _ = decode(data, str(path), encoding)
    lines = io.StringIO(text, newline="").readlines()
    if not (found := find_header(path, lines, ["site"])):
        return None
    header_index, separator, header = found
    body = lines[header_index + 1 :]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    edited = io.StringIO(newline="")
    edited.writelines(lines[: header_index + 1])
    first = 0
    for cells in reader:
        typed, first = "".join(body[first : reader.line_num]), reader.line_num
        renamed = cells.copy()
        for place, (column, cell) in enumerate(zip(header, cells, strict=False)):
            if column in _COLUMNS_OF_SITES and folded(cell) == folded(old):
                renamed[place] = new
        if renamed == cells:
            edited.write(typed)
        else:
            line = io.StringIO(newline="")
            csv.writer(line, delimiter=separator).writerow(renamed)
            edited.write(line.getvalue().removesuffix("\r\n") + typed[len(typed.rstrip("\r\n")) :])
    if edited.getvalue() == text:
        return None
    # Without the byte-order mark, Excel reads anything but ASCII in the system's code page.
    is_unmarked = data == text.encode() and (not data.isascii() or new.isascii())
    return edited.getvalue().encode("utf-8" if is_unmarked else "utf-8-sig")
