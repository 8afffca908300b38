"""Gives a site's stored data another name."""

import json
import logging
from pathlib import Path

from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.register import Register
from pqsurvey.inputs.site_names import folded
from pqsurvey.store import store_paths
from pqsurvey.store.announced import rename_in_lists
from pqsurvey.store.change import Change
from pqsurvey.store.ledger import Ledger, read_ledger
from pqsurvey.store.transaction import Store

log = logging.getLogger(__name__)


def stage_renaming(change: Change, old: str, new: str) -> None:
    """Add the renaming of a site to `change`.

    Where both names have data, the files are pooled, and the next command reads them again.
    """
    root = change.root
    for name, text in rename_in_lists(root, old, new):
        change.write(name, text.encode())
    ledger = read_ledger(root, old)
    ledger["site"] = new
    places = dict(zip(store_paths.site_folders(old), store_paths.site_folders(new), strict=True))
    places[store_paths.ledger_path(old)] = store_paths.ledger_path(new)
    if any(is_another(root / target, root / source) for source, target in places.items()):
        _stage_pooling(change, old, ledger, read_ledger(root, new))
        change.removals += places
    else:
        # On Windows, Mill and MILL are one path, so nothing is written anew and then removed.
        change.write(store_paths.ledger_path(old), json.dumps(ledger).encode())
        for source, target in places.items():
            change.move(source, target)


def follow_spelling(store: Store, register: Register) -> Register:
    """Bring the stored names to the letter case of the register, and return the register.

    Where the store cannot be changed, the register that is returned has the stored spelling.
    """
    if not _retyped(store, register):
        return register
    with store.writing():
        for old, new in _retyped(store, register).items():
            try:
                store.check_changeable(old)
                change = Change(store.root)
                stage_renaming(change, old, new)
                store.publish(change)
            except SurveyError as error:
                log.warning("Site '%s' keeps the spelling '%s' for now. %s", new, old, error)
        stored = store.sites()
        left = {new: old for old, new in _retyped(store, register).items() if new not in stored}
    return register.respelt(left)


def is_another(target: Path, source: Path) -> bool:
    """Return whether `target` exists and is not merely `source` in another letter case."""
    return target.exists() and not (source.exists() and target.samefile(source))


def _retyped(store: Store, register: Register) -> dict[str, str]:
    by_folded = {folded(name): name for name in register}
    return {old: new for old in store.sites() if (new := by_folded.get(folded(old), old)) != old}


def _stage_pooling(change: Change, old: str, arriving: Ledger, ledger: Ledger) -> None:
    known = {entry["sha256"]: entry for entry in ledger["files"]}
    for entry in arriving["files"]:
        if entry["sha256"] not in known:
            ledger["files"].append(entry)
            source, target = (
                store_paths.original_path(site, entry["sha256"], entry["name"])
                for site in (old, ledger["site"])
            )
            change.move(source, target)
        elif entry["state"] == "withdrawn":
            known[entry["sha256"]]["state"] = "withdrawn"
    ledger["read_with"] = ""
    change.write(store_paths.ledger_path(ledger["site"]), json.dumps(ledger).encode())
