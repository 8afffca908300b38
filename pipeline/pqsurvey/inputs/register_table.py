"""The register as a table for SQL, in which a free column of numbers is numeric."""

import re
from collections.abc import Sequence

import pyarrow as pa

from pqsurvey.inputs.register import COLUMNS, Site
from pqsurvey.inputs.tables import ONE_GROUP, half_width

# Codes such as 007, +358 or 12E3 stay text.
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,11})([.,]\d+)?(E[+-]\d\d)?", re.IGNORECASE)
_NO_VALUE = re.compile(r"[-–—?]|n/?a|nan|null|#\S+", re.IGNORECASE)


def register_table(sites: Sequence[Site]) -> pa.Table:
    """Return the sites as an Arrow table. A user's own column is numeric if all its cells are."""
    rows = [site.columns() for site in sites]
    columns = {}
    for name in rows[0] if rows else COLUMNS:
        cells = [row[name] for row in rows]
        if name not in COLUMNS:
            cells = _numbers(name, cells) or cells
        is_empty = all(cell is None for cell in cells)
        empty_type = pa.float64() if name.startswith("nominal") else pa.string()
        columns[name] = pa.array(cells, empty_type if is_empty else None)
    return pa.table(columns)


def _numbers(column: str, cells: Sequence[str | None]) -> list[float | None] | None:
    """Return the cells as numbers, or None unless each filled cell is certainly a number.

    A cell may end in the unit that ends the header, such as "400 kva" under `rating_kva`.
    """
    unit = f" {column.rpartition('_')[2]}"
    texts = [half_width(cell or "").removesuffix(unit) for cell in cells]
    texts = ["" if _NO_VALUE.fullmatch(text) else text for text in texts]
    if not any(texts) or not all(_NUMBER.fullmatch(text) for text in texts if text):
        return None
    marks = {m for m in ".," for text in texts if m in text and not ONE_GROUP.fullmatch(text)}
    if any(ONE_GROUP.fullmatch(text) and not (marks or {"."}) <= set(text) for text in texts):
        return None  # 1,200 may be 1200 or 1.2
    return [float(text.replace(",", ".")) if text else None for text in texts]
