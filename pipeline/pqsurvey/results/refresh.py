"""Brings the kept results up to date with the store, assessing only what changed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.fingerprints import fingerprint
from pqsurvey.common.workers import Workers
from pqsurvey.compliance.assess import BatchResult, assess_batch
from pqsurvey.compliance.plan import SiteInputs, SitePlan, plan_site
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.results import cache, saving
from pqsurvey.store.results_file import usable
from pqsurvey.store.transaction import Store

SECONDS_A_WEEK = 0.025
_WEEKS_IN_A_BATCH = 128
_WEEKS_IN_A_COMMIT = 1000


def refresh(store: Store, sites: Mapping[str, SiteInputs], rules: Rules, workers: Workers) -> Path:
    """Assess the weeks that changed, forget all other sites, and return the cache's path.

    The caller must hold the store for writing.
    """
    rules_print = fingerprint(rules)
    path = usable(store, cache.results_path(store.root, rules_print))
    wanted = {name: inputs.fingerprint for name, inputs in sites.items()}
    changed, gone, assessed = list(wanted), set[str](), set[tuple[str, str]]()
    if path.exists():
        with cache.opened(store, path) as database:
            kept = cache.site_fingerprints(database)
            changed = [name for name in wanted if kept.get(name) != wanted[name]]
            gone, assessed = kept.keys() - wanted, cache.week_fingerprints(database, changed)
    if not changed and not gone:
        return path
    plans = {name: plan_site(sites[name], rules) for name in changed}
    work = [one for plan in plans.values() for one in _stale_weeks(store.root, plan, assessed)]
    batches = list(_batches(work))
    estimate_s = SECONDS_A_WEEK * sum(len(portion.weeks) for portion in work)
    events: dict[str, list[SiteEvent]] = {}
    waiting: list[BatchResult] = []
    for result in workers.map(_assess, batches, "Assessing", estimate_s):
        events |= result.events
        waiting.append(result)
        if sum(len(one.weeks) for one in waiting) >= _WEEKS_IN_A_COMMIT:
            with cache.opened(store, path, write=True) as database:
                database.begin()
                saving.save_weeks(database, waiting, plans)
                saving.mark_unfinished(database, changed)
                database.commit()
            waiting.clear()
    with cache.opened(store, path, write=True) as database:
        database.begin()
        saving.save_weeks(database, waiting, plans)
        saving.save_sites(database, dict.fromkeys(gone) | plans, wanted, events)
        saving.judge_years(database, changed, rules)
        database.commit()
    return path


@contextmanager
def explaining_damage() -> Iterator[None]:
    """Turn an error in reading the stored measurements into a message that says what to do."""
    try:
        yield
    except OSError as error:
        raise SurveyError(
            f"The store cannot be read: {str(error).splitlines()[0]}. 'pqsurvey status --verify' "
            "finds the damage, and 'pqsurvey rebuild' mends it."
        ) from None


def _assess(batch: list[StoredWeeks]) -> BatchResult:
    with explaining_damage():
        return assess_batch(batch)


def _stale_weeks(
    root: Path, plan: SitePlan, assessed: set[tuple[str, str]]
) -> Iterator[StoredWeeks]:
    """Yield the weeks to assess in portions. There is always one, as events may lie in no week."""
    site = plan.inputs.site.site
    stale = [week.period for week in plan.weeks if (site, week.fingerprint) not in assessed]
    for first in range(0, max(len(stale), 1), _WEEKS_IN_A_BATCH):
        yield plan.stored_weeks(root, stale[first : first + _WEEKS_IN_A_BATCH])


def _batches(work: Iterable[StoredWeeks]) -> Iterator[list[StoredWeeks]]:
    """Several sites share a run of the SQL, whose planning costs as much as a few weeks."""
    batch: list[StoredWeeks] = []
    for portion in work:
        if batch and sum(max(len(one.weeks), 1) for one in [*batch, portion]) > _WEEKS_IN_A_BATCH:
            yield batch
            batch = []
        batch.append(portion)
    if batch:
        yield batch
