"""Brings the kept results up to date with the store, assessing only what changed."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pqsurvey.common.fingerprints import fingerprint
from pqsurvey.common.workers import Workers
from pqsurvey.compliance.batch import Batch, BatchResult, Rules, SiteWeeks, assess_batch
from pqsurvey.compliance.plan import WEEKS_IN_A_BATCH, SiteInputs, SitePlan, plan_site
from pqsurvey.compliance.polyphase import SiteEvent
from pqsurvey.results import cache
from pqsurvey.store.results_file import usable
from pqsurvey.store.transaction import Store

_SECONDS_A_WEEK = 0.025
_WEEKS_IN_A_COMMIT = 1000


def refresh(store: Store, sites: Mapping[str, SiteInputs], rules: Rules, workers: Workers) -> Path:
    """Return the results' path. Other sites drop out. Hold the store for writing."""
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
    plans = {name: plan_site(sites[name], rules, rules_print) for name in changed}
    work = [
        portion
        for name, plan in plans.items()
        for portion in plan.work(store.root, _stale_weeks(plan, assessed))
    ]
    batches = [Batch(rules, portions) for portions in _batches(work)]
    estimate_s = _SECONDS_A_WEEK * sum(len(portion.weeks) for portion in work)
    events: dict[str, list[SiteEvent]] = {}
    waiting: list[BatchResult] = []
    for result in workers.map(assess_batch, batches, "Assessing", estimate_s):
        events |= result.events
        waiting.append(result)
        if sum(len(one.weeks) for one in waiting) >= _WEEKS_IN_A_COMMIT:
            with cache.opened(store, path, write=True) as database:
                database.begin()
                cache.save_weeks(database, waiting, plans)
                # Until it is whole again, a site must not look up to date to the next run.
                cache.mark_unfinished(database, changed)
                database.commit()
            waiting.clear()
    with cache.opened(store, path, write=True) as database:
        database.begin()
        cache.save_weeks(database, waiting, plans)
        cache.save_sites(database, dict.fromkeys(gone) | plans, wanted, events)
        cache.judge_years(database, changed, rules)
        database.commit()
    return path


def _stale_weeks(plan: SitePlan, assessed: set[tuple[str, str]]) -> list[tuple[int, int]]:
    return [w.period for w in plan.weeks if (plan.inputs.site.site, w.fingerprint) not in assessed]


def _batches(work: Iterable[SiteWeeks]) -> Iterator[list[SiteWeeks]]:
    """Several sites share a run of the SQL, whose planning costs as much as a few weeks."""
    batch: list[SiteWeeks] = []
    for portion in work:
        if batch and sum(max(len(one.weeks), 1) for one in [*batch, portion]) > WEEKS_IN_A_BATCH:
            yield batch
            batch = []
        batch.append(portion)
    if batch:
        yield batch
