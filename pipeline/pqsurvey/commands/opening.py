"""Starts and opens surveys, and turns users' choices of sites and dates into a selection."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from pqparsers.common.tomlfile import validate
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import write_atomically
from pqsurvey.common.workers import Workers
from pqsurvey.inputs.register import REGISTER_FILE, read_register
from pqsurvey.inputs.settings import SETTINGS_FILE, Settings, read_settings
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.store.inbox import INBOX_FOLDER, inbox_folders
from pqsurvey.store.transaction import Store
from pqsurvey.store.write.renaming import follow_spelling

Day = str | date | None

_SETTINGS_TEMPLATE = Path(__file__).with_name(SETTINGS_FILE)
# The byte-order mark makes Excel open and save the file as UTF-8.
_REGISTER_TEMPLATE = "\ufeffsite,nominal_voltage,timezone,customer_group,load_type,node\n"


def start_survey(folder: Path) -> None:
    """Create the inbox, the register and the settings in `folder`, where they are missing."""
    (folder / INBOX_FOLDER).mkdir(parents=True, exist_ok=True)
    settings = _SETTINGS_TEMPLATE.read_text(encoding="utf-8")
    for name, text in ((REGISTER_FILE, _REGISTER_TEMPLATE), (SETTINGS_FILE, settings)):
        if not (folder / name).exists():
            write_atomically(folder / name, text)


@contextmanager
def open_survey(
    folder: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    standard: str | None = None,
    weeks: str | None = None,
) -> Iterator[Workspace]:
    """Yield the survey's workspace, after recovering any interrupted change to its store.

    `standard` and `weeks` override survey.toml for this workspace only.
    """
    settings = with_rules(read_settings(folder), standard, weeks)
    store = Store(folder)
    store.recover()
    with_data = [*store.sites(), *inbox_folders(folder / INBOX_FOLDER)]
    register = follow_spelling(store, read_register(folder, settings, with_data))
    with Workers(jobs, scheduler) as workers:
        workspace = Workspace(folder, settings, register, workers)
        workspace.overrides_standards = standard is not None
        yield workspace


def with_rules(settings: Settings, standard: str | None, weeks: str | None) -> Settings:
    """Return the settings with `standard` and `weeks` replaced, where those are given."""
    if standard and Path(standard).is_file():
        standard = str(Path(standard).resolve())
    given = {key: value for key, value in (("standard", standard), ("weeks", weeks)) if value}
    return validate(Settings, settings.model_dump() | given, "Options") if given else settings


def select(sites: Sequence[str] | None = None, start: Day = None, end: Day = None) -> Selection:
    """Return a selection of sites and dates. `start` and `end` are days in UTC, and both count."""
    first, last = _midnight(start), _midnight(end)
    if first and last and first > last:
        raise SurveyError(f"The period starts on {first:%Y-%m-%d}, after its end. Swap the dates.")
    names = [sites] if isinstance(sites, str) else sites
    return Selection(names or None, first, last + timedelta(days=1) if last else None)


def _midnight(day: Day) -> datetime | None:
    try:
        given = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise SurveyError(f"'{day}' is not a date. Write it as 2026-01-31.") from None
    return datetime.combine(given, time(), UTC) if given else None
