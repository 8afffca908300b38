"""What the ledgers say of files, coverage and gaps, and whether the store's files bear them out."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from pqparsers.merge.tables import INSTANT, table_of_rows
from pqsurvey.common.times import DAY_S, HOUR_S, instant
from pqsurvey.inputs.register import Site
from pqsurvey.inputs.site_names import sites_of_folder
from pqsurvey.store import store_paths
from pqsurvey.store.inbox import read_seen
from pqsurvey.store.ledger import SOURCE_DIGITS, FileEntry, Ledger, is_intact, recorded_spans
from pqsurvey.store.read.matrices import stored_files

_TEXT, _COUNT, _NUMBER = pa.string(), pa.int64(), pa.float64()
_SITES = pa.schema(
    {
        "site": _TEXT,
        "n_files": _COUNT,
        "start": INSTANT,
        "end": INSTANT,
        "recorded_days": _NUMBER,
        "recorded_pct": _NUMBER,
        "n_gaps": _COUNT,
        "overdue": pa.bool_(),
    }
)
_GAPS = pa.schema({"site": _TEXT, "start": INSTANT, "end": INSTANT, "duration_h": _NUMBER})
_FILES = pa.schema(
    {
        "site": _TEXT,
        "file": _TEXT,
        "state": _TEXT,
        "source": _TEXT,
        "meter": _TEXT,
        "evidence": _TEXT,
        "serial": _TEXT,
        "start": INSTANT,
        "end": INSTANT,
        "sha256": _TEXT,
        "note": _TEXT,
    }
)


class _SiteRow(NamedTuple):
    site: str
    n_files: int
    start: datetime | None
    end: datetime | None
    recorded_days: float
    recorded_pct: float | None
    n_gaps: int
    overdue: bool


class _FileRow(NamedTuple):
    site: str | None
    file: str
    state: str
    source: str | None = None
    meter: str | None = None
    evidence: str | None = None
    serial: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    sha256: str | None = None
    note: str | None = None


def site_table(sites: Sequence[Site], ledgers: Mapping[str, Ledger], now: datetime) -> pa.Table:
    """Return a row for each site. A site with old data, or with none, is overdue."""
    return table_of_rows([_site_row(site, ledgers[site.site], now) for site in sites], _SITES)


def gap_table(ledgers: Mapping[str, Ledger]) -> pa.Table:
    """Return a row for each gap between two recorded periods of a site."""
    rows = [
        (site, instant(a), instant(b), (b - a) / HOUR_S)
        for site, ledger in ledgers.items()
        for (_, a), (b, _) in pairwise(recorded_spans(ledger))
    ]
    return table_of_rows(rows, _GAPS)


def file_table(root: Path, ledgers: Mapping[str, Ledger], *, all_refused: bool) -> pa.Table:
    """Return a row for each kept file, and then for each file that the last ingest refused."""
    rows = []
    owners = cache(lambda folder: sites_of_folder(folder, ledgers))
    for relative, seen in read_seen(root).items():
        folder, _, name = relative.partition("/")
        site = owners(folder)[0] if seen.refusal and len(owners(folder)) == 1 else None
        if seen.refusal and (site or all_refused):
            file = name if site else relative
            rows.append(_FileRow(site, file, "refused", note=seen.refusal))
    refused = {(row.site, row.file) for row in rows}
    kept = (_file_row(site, entry) for site, one in ledgers.items() for entry in one["files"])
    once = [row for row in kept if row.state != "not understood" or row[:2] not in refused]
    return table_of_rows([*once, *rows], _FILES)


def damage(root: Path, ledger: Ledger) -> Iterator[str]:
    """Yield a message for each original or Parquet file that is missing, damaged or unknown."""
    site = ledger["site"]
    for entry in ledger["files"]:
        path = root / store_paths.original_path(site, entry["sha256"], entry["name"])
        if entry["state"] != "withdrawn" and not is_intact(path, entry):
            yield (
                f"{path}, the kept copy of {entry['name']}, is missing or damaged. "
                "Ingest that file again by its path."
            )
    for table in store_paths.TABLES:
        expected = dict(stored_files(root, table, site, ledger["partitions"]))
        found = set((root / store_paths.site_folder(table, site)).glob("*.parquet"))
        for path in sorted(found | expected.keys()):
            if path not in found or zlib.crc32(path.read_bytes()) != expected.get(path):
                state = "missing or damaged" if path in expected else "not in the ledger"
                yield f"{path} is {state}. Run 'pqsurvey rebuild' for site '{site}'."


def _site_row(site: Site, ledger: Ledger, now: datetime) -> _SiteRow:
    spans = recorded_spans(ledger)
    recorded_s = sum(end - start for start, end in spans)
    start_s, end_s = (spans[0][0], spans[-1][1]) if spans else (0, 0)
    return _SiteRow(
        site=site.site,
        n_files=sum(entry["state"] == "in use" for entry in ledger["files"]),
        start=instant(start_s) if spans else None,
        end=instant(end_s) if spans else None,
        recorded_days=recorded_s / DAY_S,
        recorded_pct=100 * recorded_s / (end_s - start_s) if spans else None,
        n_gaps=max(len(spans) - 1, 0),
        overdue=0 < site.overdue_days < (now.timestamp() - end_s) / DAY_S,
    )


def _file_row(site: str, entry: FileEntry) -> _FileRow:
    parts = entry["parts"]
    periods = [part["period"] for part in parts if part["period"]]
    return _FileRow(
        site=site,
        file=entry["name"],
        state=entry["state"],
        source=entry["sha256"][:SOURCE_DIGITS],
        meter=_listed(part["meter"] for part in parts),
        evidence=_listed(part["evidence"] for part in parts),
        serial=_listed(part["serial"] for part in parts),
        start=instant(min(start for start, _ in periods)) if periods else None,
        end=instant(max(end for _, end in periods)) if periods else None,
        sha256=entry["sha256"],
        note=" ".join(entry["notes"]) or None,
    )


def _listed(names: Iterable[str | None]) -> str | None:
    return ", ".join(dict.fromkeys(filter(None, names))) or None
