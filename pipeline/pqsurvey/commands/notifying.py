"""Sends each address the breaches and problems that it has not yet been told of."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of
from pqsurvey.commands.delivery import addresses, deliver
from pqsurvey.commands.running import Row, Run, new_breaches
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import write_atomically
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.wording import amount, clause_name
from pqsurvey.store.announced import NOTIFIED_FILE

log = logging.getLogger(__name__)

Key = tuple[str, ...]

_MOST_LINES = 50


def send_news(workspace: Workspace, run: Run) -> None:
    """Send each address the run's new breaches and problems.

    An item is recorded as sent only after it is delivered. So if delivery fails or the process is
    killed, the next run sends the item again.
    """
    path = workspace.store.root / NOTIFIED_FILE
    notified = _read_notified(path)
    problems = list(_problems(run))
    for name in addresses():
        before = notified.get(name, {"breaches": set(), "problems": set()})
        current: dict[str, set[Key]] = {
            "breaches": run.to_remember(before["breaches"]),
            "problems": {(line,) for line in problems},
        }
        breaches = new_breaches(run.breaches, before["breaches"])
        fresh = [line for line in problems if (line,) not in before["problems"]]
        # A new address gets a message even without news, which shows that the address works.
        if breaches or fresh or name not in notified:
            if reason := deliver(name, *_message(workspace, run, breaches, fresh)):
                log.error("Nothing was sent to %s: %s The next run tries again.", name, reason)
                continue
            log.info("Notified %s.", name)
        if notified.get(name) != current:
            notified[name] = current
            write_atomically(path, json.dumps(notified, default=sorted))


@contextmanager
def telling_of_a_stop(folder: Path) -> Iterator[None]:
    """Notify every address if an error stops the run, and then raise the error again.

    Without this message, the readers would take silence for good news.
    """
    try:
        yield
    except (ReadError, SurveyError, OSError) as error:
        for name in addresses():
            body = (
                f"The run of {folder.resolve()} stopped, and its report is out of date.\n\n{error}"
            )
            if reason := deliver(name, "pqsurvey: the run stopped", body):
                log.error("Nothing was sent to %s: %s", name, reason)
        raise


def _message(
    workspace: Workspace, run: Run, breaches: list[Row], problems: list[str]
) -> tuple[str, str]:
    n_sites = len({row["site"] for row in breaches})
    news = [f"new breaches at {count_of(n_sites, 'site')}"] if breaches else []
    news += [count_of(len(problems), "new problem")] if problems else []
    title = " ".join(workspace.settings.title.split())
    parts = ["Synthetic data: these are not measurements." if workspace.settings.synthetic else ""]
    parts.append(_format_list("New breaches", list(_breach_lines(breaches))))
    parts.append(_format_list("New problems", problems))
    parts.append(f"Report, with what was not assessed: {run.report.resolve()}")
    return f"{title}: {', '.join(news) or 'no breach or problem'}", "\n\n".join(filter(None, parts))


def _breach_lines(breaches: list[Row]) -> Iterator[str]:
    """Yield one line for each site and clause, with its worst week."""

    def key(row: Row) -> tuple[str, str]:
        return row["site"], row["clause"]

    for (site, clause), group in groupby(sorted(breaches, key=key), key):
        rows = list(group)
        worst = max(rows, key=lambda row: (row["value"] or 0) / row["limit"])
        line = f"{site}: {clause_name(clause)} {worst['phase'] or ''}".rstrip()
        if worst["value"] is not None:
            unit, limit = worst["unit"] or "", worst["limit"]
            line += f", {amount(worst['value'], unit, limit)} against {amount(limit, unit)}"
        n_weeks = len({row["week_start"] for row in rows})
        among = f", the worst of {n_weeks} weeks" if n_weeks > 1 else ""
        yield f"{line}, in the week from {worst['week_start'][:10]}{among}"


def _problems(run: Run) -> Iterator[str]:
    for row in run.summary["refused_files"]:
        yield f"{row['file']} was refused. {row['message']}"
    for row in run.summary["problems"]:
        yield f"{row['site']}: {row['message']}"
    for row in run.summary["overdue_sites"]:
        last = f" Its data end on {row['last_data'][:10]}." if row["last_data"] else ""
        yield f"{row['site']}: a download is overdue.{last}"


def _format_list(heading: str, lines: list[str]) -> str:
    n_hidden = len(lines) - _MOST_LINES
    shown = lines[:_MOST_LINES] + [f"and {n_hidden:,} more, in the report"] * (n_hidden > 0)
    return "\n- ".join([f"{heading}:", *shown]) if lines else ""


def _read_notified(path: Path) -> dict[str, dict[str, set[Key]]]:
    """Return what each address has been sent. If the file is lost, everything is sent again."""
    try:
        return {
            name: {kind: set(map(tuple, lists[kind])) for kind in ("breaches", "problems")}
            for name, lists in json.loads(path.read_bytes()).items()
        }
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        return {}
