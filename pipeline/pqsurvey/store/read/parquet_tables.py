"""Offers the store's Parquet files to DuckDB."""

import glob
import logging
from collections.abc import Iterable

import duckdb

from pqsurvey.common.files import plain
from pqsurvey.store.store_paths import Table, site_folder
from pqsurvey.store.transaction import Store

log = logging.getLogger(__name__)

_WEEKS = "????-??-??.parquet"
"""It leaves out the copies that a sync client makes after a conflict."""


def parquet_source(
    database: duckdb.DuckDBPyConnection, store: Store, table: Table, sites: Iterable[str]
) -> str | None:
    """Return SQL for the sites' rows with a column `site`, or None where there are no rows."""
    patterns = []
    for site in sites:
        folder = store.root / site_folder(table, site)
        if site in store.held_up:
            log.error("%s is left out. %s", site, store.held_up[site])
        elif any(folder.glob(_WEEKS)):
            patterns.append(f"{glob.escape(plain(str(folder)))}/{_WEEKS}")
    if not patterns:
        return None
    database.execute(f"SET VARIABLE {table}_paths = ?", [patterns])
    # DuckDB's own reading of Hive partitions takes any folder above the survey for one too.
    return f"""(
        SELECT url_decode(parse_filename(parse_dirpath(filename))[6:]) AS site, *
        FROM read_parquet(getvariable('{table}_paths'), hive_partitioning = false)
    )"""
