"""Renames a site in the store, the inbox and the survey's tables, as one change."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint
from pqsurvey.inputs.exclusions import EXCLUSIONS_FILE
from pqsurvey.inputs.site_names import check_length, folded, folder_name, sites_of_folder
from pqsurvey.inputs.table_edits import with_site_renamed
from pqsurvey.inputs.tables import tidy
from pqsurvey.results.workspace import Workspace
from pqsurvey.store.change import Change
from pqsurvey.store.inbox import INBOX_FOLDER, SEEN_FILE, inbox_folders, read_seen
from pqsurvey.store.write.renaming import is_another, stage_renaming

log = logging.getLogger(__name__)


def rename(workspace: Workspace, old: str, new: str) -> tuple[str, str]:
    """Rename a site, and return the old and the new name as the survey spells them.

    The register may hold either name, since the user may have edited it already.
    """
    store = workspace.store
    with store.changing():
        old, new = _names(workspace, old, tidy(new))
        for site in (old, new):
            store.check_changeable(site)
        change = Change(store.root)
        for table in _tables(workspace):
            if data := with_site_renamed(table, old, new, workspace.settings.encoding):
                change.edit(f"../{table.relative_to(store.folder).as_posix()}", data)
        if old in store.sites():
            stage_renaming(change, old, new)
        _stage_inbox(change, workspace, old, new)
        store.publish(change)
        store.check_changeable(new)
        if new in workspace.register:
            workspace.updater.follow_settings()  # reads files that were pooled
    return old, new


def _names(workspace: Workspace, old: str, new: str) -> tuple[str, str]:
    register = workspace.register
    registered = {folded(name): name for name in register}
    known = {folded(name): name for name in workspace.store.sites()} | registered
    if folded(old) not in known:
        hint = spelling_hint(old, known.values()) or "'pqsurvey status' lists the sites."
        raise SurveyError(f"Neither {register.path} nor the store has a site '{old}'. {hint}")
    old = known[folded(old)]
    if not new:
        raise SurveyError("The new name is empty. Give one.")
    check_length(new, f"'{new}'")
    if folded(new) == folded(old) or folded(new) not in known:
        return old, new
    if folded(old) in registered:
        fix = "delete the row of" if folded(new) in registered else "edit the name in the row of"
        raise SurveyError(
            f"There is a site '{known[folded(new)]}' already. Choose another name. To pool the two "
            f"for good, {fix} '{old}' in {register.path.name}, and run this command again."
        )
    return old, known[folded(new)]


def _tables(workspace: Workspace) -> Iterator[Path]:
    folder = workspace.store.folder
    names = (workspace.register.path.name, EXCLUSIONS_FILE, workspace.settings.thresholds)
    for path in (folder / name for name in names if name):
        if path.is_file() and path.resolve().is_relative_to(folder):
            yield path.resolve()
        elif path.is_file():
            log.warning("%s lies outside the survey. Change the site's name in it yourself.", path)


def _stage_inbox(change: Change, workspace: Workspace, old: str, new: str) -> None:
    """Stage the renaming of the site's inbox folder.

    If the site has a second folder, it becomes a subfolder of the first, where it is still read.
    """
    inbox, sites = change.root.parent / INBOX_FOLDER, {*workspace.register, old}
    home, moved = folder_name(new), dict[str, str]()
    if home != new and (others := set(sites_of_folder(home, sites)) - {old, new}):
        raise SurveyError(
            f"'{new}' would share a folder with '{min(others)}'. Choose another name."
        )
    for folder in inbox_folders(inbox):
        if sites_of_folder(folder, sites) == [old] and folder != home:
            is_taken = moved or is_another(inbox / home, inbox / folder)
            moved[folder] = target = f"{home}/{folder}" if is_taken else home
            if is_another(inbox / target, inbox / folder):
                raise SurveyError(f"{inbox / target} is in the way. Give it another name first.")
            change.move(f"../{INBOX_FOLDER}/{folder}", f"../{INBOX_FOLDER}/{target}")
    if moved:
        paths = ((path.partition("/"), seen) for path, seen in read_seen(change.root).items())
        seen = {moved.get(top, top) + slash + rest: one for (top, slash, rest), one in paths}
        change.write(SEEN_FILE, json.dumps(seen, sort_keys=True).encode())
