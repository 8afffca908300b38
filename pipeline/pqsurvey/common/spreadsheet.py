"""CSV that a spreadsheet opens without running anything."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def with_iso_times(table: pa.Table) -> pa.Table:
    """Return the table with its times as ISO 8601 text, in UTC where they have a zone.

    A time has a fraction of a second only where that is not zero.
    """
    for index, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type):
            naive = table[index].cast(pa.timestamp(field.type.unit)).cast(pa.string())
            zone = "Z" if field.type.tz else ""
            text = pc.replace_substring_regex(
                naive, r"^(\S+) (.{8}(\.\d*[1-9])?)\.?0*$", r"\1T\2" + zone
            )
            table = table.set_column(index, field.name, text)
    return table


def write_csv(rows: pa.RecordBatchReader, sink: BinaryIO) -> None:
    """Write UTF-8 CSV. Text that starts as a formula does gets a leading apostrophe."""
    schema = _for_csv(rows.schema.empty_table()).schema
    with pyarrow.csv.CSVWriter(sink, schema) as writer:
        for batch in rows:
            writer.write_table(_for_csv(pa.Table.from_batches([batch])))


def _for_csv(table: pa.Table) -> pa.Table:
    names = _defused(pa.array(table.column_names, pa.string())).to_pylist()
    return pa.table([_defused(_flat(c)) for c in with_iso_times(table).columns], names=names)


def _flat(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return column.cast(kind.value_type)
    if pa.types.is_nested(kind) or pa.types.is_interval(kind) or pa.types.is_binary(kind):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string())
    return column


def _defused(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, _FORMULA_START, r"'\1")
    return column
