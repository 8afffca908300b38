"""Users' SQL, and whole tables for export."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import replacing
from pqsurvey.common.spreadsheet import write_csv
from pqsurvey.results.assessed_values import add_assessed_values
from pqsurvey.results.query_filters import TABLE as ASSESSED_VALUES
from pqsurvey.results.query_filters import verdicts_needed_by
from pqsurvey.results.workspace import RESULT_VIEWS, STORE_VIEWS, Selection, Workspace

VIEWS = (*STORE_VIEWS, *RESULT_VIEWS, ASSESSED_VALUES)

_ROWS_AT_A_TIME = 200_000


def sql(workspace: Workspace, query: str) -> pa.Table:
    """Run a user's query on the survey's tables, and return its rows."""
    # Assessing, and listing the Parquet files, take time that other queries need not spend.
    words = set(re.findall(r"\w+", query.lower().replace("information_schema.columns", "")))
    views = words & set(VIEWS) or VIEWS
    with workspace.database(views=_with_their_sources(views)) as database:
        try:
            if ASSESSED_VALUES in words:
                add_assessed_values(workspace, database, verdicts_needed_by(database, query))
            relation = database.sql(query)
            return pa.table({}) if relation is None else relation.to_arrow_table()
        except duckdb.Error as error:
            raise SurveyError(f"{error}\nThe tables are: {', '.join(VIEWS)}.") from None


@contextmanager
def rows_of(
    workspace: Workspace, table: str, selection: Selection, *, wide: bool = False
) -> Iterator[pa.RecordBatchReader]:
    """Yield a table in a fixed order, a portion at a time. `wide` gives each channel a column."""
    if table not in VIEWS:
        raise SurveyError(f"There is no table '{table}'. Choose from: {', '.join(VIEWS)}.")
    if wide and table != "measurements":
        raise SurveyError("--wide applies to the measurements alone. Leave it out.")
    if wide:
        query = (
            "PIVOT measurements ON channel USING max(value) GROUP BY site, time ORDER BY site, time"
        )
    else:
        is_ordered = table in ("verdicts", "columns", ASSESSED_VALUES)
        query = f"FROM {table}" if is_ordered else f"FROM {table} ORDER BY ALL"
    with workspace.database(selection, _with_their_sources([table])) as database:
        if table == ASSESSED_VALUES:
            add_assessed_values(workspace, database, verdicts_needed_by(database, query))
        yield database.sql(query).to_arrow_reader(_ROWS_AT_A_TIME)


def save(rows: pa.RecordBatchReader, path: Path) -> None:
    """Write rows to a CSV or Parquet file, by the suffix of `path`."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise SurveyError(f"{path}: the name must end in .csv or .parquet.")
    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".parquet":
            with pq.ParquetWriter(file, rows.schema) as writer:
                for batch in rows:
                    writer.write_batch(batch)
        else:
            file.write("\ufeff".encode())  # without it, Excel does not expect UTF-8
            write_csv(rows, file)


def _with_their_sources(views: Collection[str]) -> list[str]:
    return [*views, "verdicts"] if ASSESSED_VALUES in views else list(views)
