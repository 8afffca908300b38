"""Ingesting, withdrawing, rebuilding and inspecting the store."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import starmap
from pathlib import Path

import pyarrow as pa

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import plain
from pqsurvey.results.workspace import Workspace
from pqsurvey.store import status as ledger_status
from pqsurvey.store.write.update import Outcome

log = logging.getLogger(__name__)

_OUTCOMES = pa.schema(dict.fromkeys(("site", "file", "status", "note"), pa.string()))


def ingest(workspace: Workspace, paths: Sequence[Path] = (), site: str | None = None) -> pa.Table:
    """Ingest `paths`, or else the inbox, and return one row for each file that was examined.

    Each refused file is also logged as an error.
    """
    updater = workspace.updater
    with workspace.store.changing():
        outcomes = updater.ingest_paths(paths, site) if paths else updater.ingest_inbox(site)
        updater.follow_settings()
    refusals = [_refusal(one) for one in outcomes if one.status == "refused"]
    delays = updater.postponed | workspace.store.held_up
    for message in [*refusals, *starmap(workspace.register.about, delays.items())]:
        log.error("%s", message)
    rows = [
        {"site": one.site, "file": one.name, "status": one.status, "note": one.message or None}
        for one in outcomes
    ]
    return pa.Table.from_pylist(rows, _OUTCOMES)


def _refusal(outcome: Outcome) -> str:
    reason = outcome.message.removeprefix(outcome.name).lstrip(":, ")
    return plain(f"Refused {outcome.path}: {reason}")


def withdraw(workspace: Workspace, files: Sequence[str], site: str) -> pa.Table:
    """Take the named files out of a site's data, and return one row for each."""
    owner = workspace.register.find(site)
    with workspace.store.changing():
        entries = workspace.updater.withdraw(owner, files)
    rows = [{"site": owner.site, "file": e["name"], "status": "withdrawn"} for e in entries]
    return pa.Table.from_pylist(rows, _OUTCOMES)


def rebuild(workspace: Workspace, sites: Sequence[str] | None) -> pa.Table:
    """Read the sites' kept originals again, and return each site's status."""
    chosen = workspace.register.select(sites)
    with workspace.store.changing():
        workspace.updater.rebuild(chosen)
        ledgers = workspace.ledgers(chosen)
    for ledger in ledgers.values():
        for entry in ledger["files"]:
            if entry["state"] == "unreadable":
                log.error("%s: %s", ledger["site"], " ".join(entry["notes"]))
    return ledger_status.site_table(chosen, ledgers, datetime.now(UTC))


def status(
    workspace: Workspace, sites: Sequence[str] | None, show: str, *, verify: bool
) -> pa.Table:
    """Return the store's table of "sites", "files" or "gaps".

    With `verify`, it raises SurveyError if a stored file does not match its checksum.
    """
    chosen, root = workspace.register.select(sites), workspace.store.root
    for message in workspace.unregistered_sites().values():
        log.warning("%s", message)
    with workspace.store.reading():
        ledgers, held_up = workspace.ledgers(chosen), workspace.store.held_up
        for site in sorted(held_up.keys() & ledgers):
            log.error("%s", workspace.register.about(site, held_up[site]))
        if verify and not held_up.keys() & ledgers:
            problems = [
                f for ledger in ledgers.values() for f in ledger_status.damage(root, ledger)
            ]
            if problems:
                raise SurveyError("\n".join(problems))
            log.info("Every original and every Parquet file matches its checksum.")
    if show == "files":
        return ledger_status.file_table(root, ledgers, all_refused=not sites)
    if show == "gaps":
        return ledger_status.gap_table(ledgers)
    if show == "sites":
        return ledger_status.site_table(chosen, ledgers, datetime.now(UTC))
    raise SurveyError(f"Cannot show '{show}'. Choose sites, files or gaps.")
