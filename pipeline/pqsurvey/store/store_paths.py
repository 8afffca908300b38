"""Where each part of a store lies. Paths are relative to the store, with forward slashes."""

import re
from pathlib import PurePosixPath
from typing import Literal, get_args
from urllib.parse import quote, unquote

from pqsurvey.common.times import DAY_S, WEEK_S, Period, instant

Table = Literal["measurements", "events", "details", "alternatives", "unknown_columns"]
TABLES: tuple[Table, ...] = get_args(Table)

_FIRST_MONDAY_S = 4 * DAY_S


def safe_name(site: str) -> str:
    """Return the site's name in percent-encoding, which readers of Hive partitions undo."""
    encoded = quote(site, safe="").replace(".", "%2E")
    # DuckDB would read the partition value NULL as no value.
    return f"%{ord(site[0]):X}{site[1:]}" if site.upper() == "NULL" else encoded


def site_of(path: str) -> str | None:
    """Return the site that a folder, a ledger or a file belongs to, or None."""
    found = re.search(r"(?:^|[/\\])site=([^/\\.]+)(?:\.json|[/\\][^/\\]+)?$", path)
    return unquote(found[1]) if found else None


def ledger_path(site: str) -> str:
    """Return the path of a site's ledger."""
    return f"ledger/site={safe_name(site)}.json"


def site_folder(part: Table | Literal["originals", "parsed"], site: str) -> str:
    """Return the path of a site's folder in one part of the store."""
    return f"{part}/site={safe_name(site)}"


def site_folders(site: str) -> list[str]:
    """Return the paths of all the folders that a site can have."""
    others = [site_folder("originals", site), site_folder("parsed", site)]
    return [*others, *(site_folder(table, site) for table in TABLES)]


def original_path(site: str, sha256: str, name: str) -> str:
    """Return the path of the kept copy of a file. It keeps a usual suffix of the file's name."""
    suffix = PurePosixPath(name).suffix.lower()
    kept_suffix = suffix if re.fullmatch(r"\.[a-z0-9]{1,5}", suffix) else ""
    return f"{site_folder('originals', site)}/{sha256}{kept_suffix}"


def partition_path(table: Table, site: str, start_s: int) -> str:
    """Return the path of the Parquet file for the week that starts at `start_s`."""
    return f"{site_folder(table, site)}/{instant(start_s):%Y-%m-%d}.parquet"


def partition_starts(period: Period) -> range:
    """Return the start of each partition that overlaps a period.

    A partition holds a week from Monday 00:00 UTC, whatever weeks are assessed.
    """
    start, end = period
    return range(start - (start - _FIRST_MONDAY_S) % WEEK_S, end, WEEK_S)
