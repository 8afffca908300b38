"""Hands each site's work to the workers, and publishes what they stage."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.common.errors import FileInUseError, SurveyError
from pqsurvey.common.files import patiently
from pqsurvey.common.workers import Workers
from pqsurvey.inputs.register import Register, Site
from pqsurvey.store.inbox import (
    INBOX_FOLDER,
    Arrival,
    Seen,
    named_arrivals,
    read_seen,
    wait_for_copies,
    walk,
    write_seen,
)
from pqsurvey.store.ledger import FileEntry, Ledger, is_outdated, read_ledger
from pqsurvey.store.transaction import Store
from pqsurvey.store.write.site_reader import Reader
from pqsurvey.store.write.update import Outcome, SiteTask, update_site

log = logging.getLogger(__name__)

_BYTES_A_SECOND = 25e6
_SHORTEST_HASH = 6


class Updater:
    """Changes the store's measurements. Use it while the store is held for writing."""

    def __init__(self, store: Store, register: Register, workers: Workers) -> None:
        self._store = store
        self._register = register
        self._workers = workers
        self._inbox = store.root.parent / INBOX_FOLDER
        self._ledgers: dict[str, Ledger] = {}
        self._digest = cache(Reader.digest)
        self.profiles_parent = store.folder
        self.assume_utc = False
        """Where no zone is named. A survey must not: its sites' times are compared."""
        self.errors: dict[str, str] = {}
        """Why a site could not be brought up to date."""
        self.postponed: dict[str, str] = {}
        """Why a site could not take in its new files."""

    def ledger(self, site: str) -> Ledger:
        """Return a site's ledger. It is read again only after the site has changed."""
        if site not in self._ledgers:
            try:
                self._ledgers[site] = patiently(lambda: read_ledger(self._store.root, site))
            except PermissionError as error:
                raise FileInUseError(error.filename, error.strerror) from None
        return self._ledgers[site]

    def ingest_inbox(self, site: str | None = None) -> list[Outcome]:
        """Ingest the new and the refused files of `inbox/<site>/`, and return their outcomes."""
        only = site and self._register.find(site).site
        before = read_seen(self._store.root)
        seen: dict[str, Seen] = {}
        arrivals: dict[str, list[Arrival]] = defaultdict(list)
        outcomes: list[Outcome] = []
        owner = cache(self._register.owner_of)
        hashes = cache(self._hashes)
        for relative, stamp in walk(self._inbox) if self._inbox.is_dir() else ():
            folder, _, name = relative.partition("/")
            known = before.get(relative)
            try:
                name_of_site = owner(folder).site if name else self._no_site(relative)
                unchanged = known and known[:2] == stamp and known.sha256 in hashes(name_of_site)
            except SurveyError as error:
                if not only:
                    path, site_folder = self._inbox / relative, folder if name else ""
                    outcomes.append(
                        Outcome(site_folder, path, name or folder, "refused", str(error), stamp)
                    )
                continue
            if unchanged or (only and name_of_site != only):
                seen |= {relative: known} if known else {}
            else:
                arrivals[name_of_site].append(Arrival(self._inbox / relative, name, stamp, False))
        wait_for_copies(arrival for waiting in arrivals.values() for arrival in waiting)
        outcomes += self._ingest(arrivals)
        for one in outcomes:
            if one.stamp and one.status != "waiting":
                refusal = one.message if one.status == "refused" else None
                relative = one.path.relative_to(self._inbox).as_posix()
                seen[relative] = Seen(*one.stamp, None if refusal else one.sha256, refusal)
        if seen != before:
            write_seen(self._store.root, seen)
        return outcomes

    def ingest_paths(self, paths: Iterable[Path], site: str | None) -> list[Outcome]:
        """Ingest the named files and folders, and return the outcome for each file."""
        arrivals: dict[str, list[Arrival]] = defaultdict(list)
        for arrival in list(named_arrivals(paths)):
            owner = self._register.find(site) if site else self._owner_of(arrival.path)
            arrivals[owner.site].append(arrival)
        return self._ingest(arrivals)

    def withdraw(self, site: Site, files: Iterable[str]) -> list[FileEntry]:
        """Take files out of a site's data, and return their entries.

        A file is given by its name or by the start of its hash.
        """
        entries = [_find_file(self.ledger(site.site), wanted) for wanted in files]
        hashes = tuple(entry["sha256"] for entry in entries)
        self._run([replace(self._task(site), withdraw=hashes)], "Withdrawing")
        self._raise_errors([site.site])
        return entries

    def rebuild(self, sites: Iterable[Site]) -> None:
        """Make the sites' Parquet files again from their originals."""
        tasks = [self._task(site) for site in sites if self.ledger(site.site)["files"]]
        self._run([replace(task, rebuild=True) for task in tasks], "Rebuilding")
        self._raise_errors(task.site for task in tasks)

    def follow_settings(self) -> None:
        """Rebuild each site whose files were read with other settings, or by an earlier release."""
        tasks = []
        n_outdated = 0
        for site in self._register.values():
            try:
                ledger = self.ledger(site.site)
            except SurveyError as error:
                self.errors[site.site] = str(error)
                continue
            task = self._task(site)
            if ledger["files"] and is_outdated(ledger):
                n_outdated += 1
                tasks.append(task)
            elif ledger["files"] and ledger["read_with"] != self._digest(task.reader):
                log.info("The settings of site '%s' changed. Reading its files again.", site.site)
                tasks.append(task)
        if n_outdated:
            log.info(
                "An earlier release stored %s. Reading the files again.",
                count_of(n_outdated, "site"),
            )
        self._run(tasks, "Rebuilding")

    def _hashes(self, site: str) -> set[str]:
        try:
            return {entry["sha256"] for entry in self.ledger(site)["files"]}
        except FileInUseError:
            return set()

    def _ingest(self, arrivals: dict[str, list[Arrival]]) -> list[Outcome]:
        tasks = [
            replace(self._task(self._register[site]), arrivals=tuple(waiting))
            for site, waiting in arrivals.items()
        ]
        return self._run(tasks, "Reading")

    def _task(self, site: Site) -> SiteTask:
        reader = Reader.for_site(site, self.profiles_parent, assume_utc=self.assume_utc)
        return SiteTask(self._store.root, site.site, reader)

    def _run(self, tasks: Sequence[SiteTask], label: str) -> list[Outcome]:
        outcomes: list[Outcome] = []
        possible = []
        for task in tasks:
            try:
                self._store.check_changeable(task.site)
                possible.append(task)
            except SurveyError as error:
                outcomes += self._postpone(task, str(error))
        by_site = {task.site: task for task in possible}
        files_by_note: dict[str, list[str]] = defaultdict(list)
        estimate_s = sum(self._size(task) for task in possible) / _BYTES_A_SECOND
        for result in self._workers.map(update_site, possible, label, estimate_s):
            try:
                if result.in_use:
                    raise result.in_use
                if result.change.moves or result.change.removals:
                    self._store.publish(result.change)
            except FileInUseError as error:
                outcomes += self._postpone(by_site[result.site], str(error))
                continue
            self._ledgers.pop(result.site, None)
            if result.error:
                self.errors[result.site] = result.error
            outcomes += result.outcomes
            for warning in result.warnings:
                log.warning("%s", self._register.about(result.site, warning))
            for name, note in result.notes:
                files_by_note[note].append(name)
        self.errors |= self._store.held_up
        for note, names in files_by_note.items():
            log.info("%s: %s", first_few(sorted(names), 1), note)
        return sorted(outcomes, key=lambda outcome: (outcome.site, outcome.path))

    def _postpone(self, task: SiteTask, reason: str) -> list[Outcome]:
        """Return the new files as waiting. A site that was to be rebuilt gets an error."""
        if task.arrivals:
            self.postponed[task.site] = f"The site's new files wait. {reason}"
        else:
            self.errors[task.site] = reason
        return [Outcome(task.site, one.path, one.name, "waiting", reason) for one in task.arrivals]

    def _size(self, task: SiteTask) -> int:
        if task.arrivals:
            return sum(arrival.stamp[0] for arrival in task.arrivals)
        return sum(entry["size"] for entry in self.ledger(task.site)["files"])

    def _raise_errors(self, sites: Iterable[str]) -> None:
        if reasons := [self.errors[site] for site in sites if site in self.errors]:
            raise SurveyError("\n".join(reasons))

    def _no_site(self, relative: str) -> str:
        raise SurveyError(
            f"{relative}: it is in no site's folder. Move it to {self._inbox / '<site>'}."
        )

    def _owner_of(self, path: Path) -> Site:
        for folder in path.parents:
            if folder.parent.resolve() == self._inbox.resolve():
                return self._register.owner_of(folder.name)
        raise SurveyError(f"{path} is in no site's folder of the inbox. Name its site with --site.")


def _find_file(ledger: Ledger, wanted: str) -> FileEntry:
    entries = [entry for entry in ledger["files"] if entry["state"] != "withdrawn"]
    found = (
        [e for e in entries if len(wanted) >= _SHORTEST_HASH and e["sha256"].startswith(wanted)]
        or [e for e in entries if e["name"] == wanted]
        or [e for e in entries if Path(e["name"]).name == Path(wanted).name]
    )
    if len(found) == 1:
        return found[0]
    problem = f"{len(found)} files" if found else "no file in use"
    raise SurveyError(
        f"Site '{ledger['site']}' has {problem} called '{wanted}'. Give the name or the source "
        "that 'pqsurvey status --show files' lists."
    )
