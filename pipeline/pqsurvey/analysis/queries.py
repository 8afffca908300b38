"""Runs the indices' SQL."""

from pathlib import Path

import pandas as pd

from pqsurvey.results.cache import Connection


def sql_text(name: str) -> str:
    """Return the text of one of the files in `analysis/sql`."""
    return (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def frame(database: Connection, query: str) -> pd.DataFrame:
    """Return the rows of a query as a DataFrame."""
    rows: pd.DataFrame = database.sql(query).to_arrow_table().to_pandas()
    return rows
