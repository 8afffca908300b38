"""What the ledgers say of each file's columns."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from pqparsers.common.phrases import first_few
from pqparsers.merge.tables import table_of_rows
from pqparsers.model.column_use import ColumnUse
from pqsurvey.common.times import Period
from pqsurvey.store.ledger import Ledger, Part, parts_with_columns

COLUMNS = pa.schema(
    dict.fromkeys(("site", "file", "header", "use", "channel", "reason"), pa.string())
)


def keep_columns(ledger: Ledger, columns: Sequence[ColumnUse]) -> str:
    """Add a file's column records to the ledger, and return their key. Like files share them."""
    rows = [[one.header, one.use, one.channel, one.reason] for one in columns]
    key = hashlib.sha256(repr(rows).encode()).hexdigest()[:16]
    ledger.setdefault("columns", {})[key] = rows
    return key


def forget_unused_columns(ledger: Ledger) -> None:
    """Remove the records that no file has any more, and put the others in a fixed order."""
    used = {part.get("columns") for _, part in parts_with_columns(ledger)}
    kept = ledger.get("columns", {})
    ledger["columns"] = {key: kept[key] for key in sorted(kept) if key in used}


def columns_of(ledger: Ledger, part: Part) -> list[ColumnUse]:
    """Return the records of one recording. A ledger of an earlier release has none."""
    rows = ledger.get("columns", {}).get(part.get("columns", ""), [])
    return [ColumnUse._make([*row, None]) for row in rows]


def column_table(ledgers: Mapping[str, Ledger]) -> pa.Table:
    """Return a row for each column of each file that is not withdrawn."""
    rows = [
        (site, entry["name"], *one[:4])
        for site, ledger in ledgers.items()
        for entry, part in parts_with_columns(ledger)
        for one in columns_of(ledger, part)
    ]
    return table_of_rows(list(dict.fromkeys(rows)), COLUMNS)


def shared_column_rows(ledger: Ledger) -> Iterator[dict[str, str | None]]:
    """Yield a row for each column of a site. Files with the same columns share their rows."""
    alike: dict[str, list[tuple[str, Part]]] = defaultdict(list)
    for entry, part in parts_with_columns(ledger):
        alike[part.get("columns", "")].append((entry["name"], part))
    for files in alike.values():
        names = first_few((name for name, _ in files), 1)
        yield from ({"file": names, **one._asdict()} for one in columns_of(ledger, files[0][1]))


def not_understood(ledger: Ledger) -> Iterator[tuple[str, Period]]:
    """Yield the header of each column that was not understood, with the period of its file."""
    headers = {
        key: [row[0] or "" for row in rows if row[1] == "not understood"]
        for key, rows in ledger.get("columns", {}).items()
    }
    for _, part in parts_with_columns(ledger):
        if period := part["period"]:
            own = headers.get(part.get("columns", ""), ())
            yield from ((header, (period[0], period[1])) for header in own)
