"""The top of a site's page: the verdict in words, and all that a reader must know beside it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby

from pqparsers.common.phrases import count_of, quoted
from pqsurvey.report.cells import capital, clause_label, described
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.results.bands import excursion_sentences
from pqsurvey.results.site_summary import list_not_assessed
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import (
    clause_list,
    clause_name,
    duration,
    listed,
)

_MOST_LISTED = 6
_WOULD = {
    "fail": "would fail",
    "pass": "would pass",
    "indicative": "would be indicative",
    "insufficient": "would have no verdict",
    "not_measured": "would have no verdict",
}


def headline(facts: SiteFacts) -> str:
    """Return the site's outcome in a few sentences."""
    return " ".join([*_outcome(facts), *_caveats(facts)])


def verdict_sections(facts: SiteFacts) -> Iterator[Section]:
    """Yield what stands beside the outcome: the failures, the gaps, doubts and exclusions."""
    yield Section("", facts=list(_beside_the_verdict(facts)))
    if (doubts := _doubts(facts)).rows:
        text = "Whether these clauses fail depends on something that the data leave open."
        yield Section(doubts.title, text, [doubts])
    if (exclusions := _exclusions(facts)).rows:
        text = "These periods were declared outside the standard's scope, and were not assessed."
        yield Section(exclusions.title, text, [exclusions])


def _outcome(facts: SiteFacts) -> Iterator[str]:
    title, summary = facts.rules.standard.title, facts.summary
    n_weeks = sum(not week["is_partial"] for week in facts.rows["weeks"])
    verdict, weeks = summary.verdict, count_of(n_weeks, "week")
    # The currents are the customer's.
    has_currents = any(clause_of(row["clause"]).is_of_current for row in facts.rows["verdicts"])
    who = "site" if has_currents else "supply"
    if verdict == "fail":
        failed = [row for row in facts.rows["worst"] if row["verdict"] == "fail"]
        names = listed((clause_name(row["clause"]) for row in failed), 5, ", ")
        yield f"The {who} did not meet {title} in {summary.n_weeks_failed} of {weeks}: {names}."
        yield from excursion_sentences(failed)
    elif verdict == "pass":
        when = f"{summary.n_weeks_passed} of {weeks}"
        yield f"The {who} met every assessed clause of {title} in {when}."
    elif verdict == "indicative":
        yield f"No limit of {title} was broken, but the data cannot prove compliance."
    elif verdict == "insufficient" and _is_whole_but_in_doubt(facts):
        yield f"The data leave it in doubt whether the {who} met {title}. This is not a pass."
    elif verdict == "insufficient":
        yield f"No week has enough sound data for a verdict under {title}. This is not a pass."
    elif n_weeks:
        yield f"The data hold nothing that {title} sets a limit for. This is not a pass."
    else:
        yield "There are no measurements to assess. This is not a pass."
    n_undecided = n_weeks - summary.n_weeks_failed - summary.n_weeks_passed
    if n_undecided and verdict in ("pass", "fail"):
        yield f"{count_of(n_undecided, 'week')} gave no verdict."


def _is_whole_but_in_doubt(facts: SiteFacts) -> bool:
    least_pct = facts.rules.min_recorded_pct
    whole = {w["week_start"] for w in facts.rows["weeks"] if w["recorded_pct"] >= least_pct}
    return any(row["doubt"] and row["week_start"] in whole for row in facts.rows["verdicts"])


def _caveats(facts: SiteFacts) -> Iterator[str]:
    if facts.summary.is_partial_pass:
        yield "This is a partial pass: see what was not assessed."
    if decisive := [row for row in facts.rows["exclusions"] if row["changed_verdict"]]:
        yield f"{count_of(len(decisive), 'exclusion')} changed a verdict."


def _beside_the_verdict(facts: SiteFacts) -> Iterator[tuple[str, str]]:
    verdicts, findings = facts.rows["verdicts"], facts.rows["findings"]
    worst = sorted(facts.rows["worst"], key=lambda row: -row["share_of_limit"])
    yield "Failed", _sentence([described(row) for row in worst if row["verdict"] == "fail"])
    judged = [described(row) for row in worst if row["verdict"] in ("pass", "indicative")]
    yield "Nearest to a limit", _sentence(judged[:3])
    yield "Not assessed", _sentence(list_not_assessed([facts.summary]), most=100)
    yield "Columns not understood", listed(map(quoted, facts.summary.not_understood), 60, ", ")
    for row in facts.rows["outages"]:
        yield "Supply off", f"For about {duration(row['off_s'])}, which is not assessed."
    yield "Flagged intervals", listed(_decided_by_flags(verdicts), _MOST_LISTED, "\n")
    if marked := {row["clause"] for row in verdicts if row["unconfirmed"] and row["n_valid"]}:
        text = "† The limits of {} are not confirmed. Check them against the standard."
        yield "Unconfirmed limits", text.format(clause_list(marked))
    refused = [f"{row['file']} was refused." for row in facts.files if row["state"] == "refused"]
    problems = [row["message"] for row in findings if row["severity"] != "note"]
    yield "Problems", listed([*problems, *refused], _MOST_LISTED, "\n")


def _doubts(facts: SiteFacts) -> Table:
    rows = [
        {
            "clauses": capital(_on_phases(doubt.clauses, doubt.phases)),
            "weeks": _days(start.astimezone(facts.clock) for start in doubt.week_starts),
            "doubt": f"{capital(doubt.cause)}.",
            "remedy": f"{capital(doubt.remedy)}.",
        }
        for doubt in facts.summary.doubts
    ]
    columns = {"clauses": "Clauses", "weeks": "Week from"}
    return Table("In doubt", columns | {"doubt": "Doubt", "remedy": "To settle it"}, rows)


def _exclusions(facts: SiteFacts) -> Table:
    effects: dict[object, dict[tuple[str, bool], list[Row]]] = defaultdict(dict)
    for row in facts.rows["exclusion_effects"]:
        alike = effects[row["start"], row["end"], row["reason"]]
        alike.setdefault((row["otherwise"], row["jointly"]), []).append(row)
    rows = []
    for row in facts.rows["exclusions"]:
        alike = effects[row["start"], row["end"], row["reason"]]
        changes = [_describe_effect(*key, verdicts) for key, verdicts in alike.items()]
        rows.append(row | {"effect": " ".join(["Yes.", *changes]) if changes else "No"})
    columns = {"start": "From", "end": "To", "reason": "Reason", "effect": "Changed a verdict"}
    return Table("Exclusions", columns, rows)


def _describe_effect(otherwise: str, jointly: bool, verdicts: Sequence[Row]) -> str:
    clauses = _on_phases([row["clause"] for row in verdicts], [row["phase"] for row in verdicts])
    return (
        f"Without {'this and other exclusions' if jointly else 'it'}, {clauses} "
        f"{_WOULD[otherwise]} in the week from {_days(row['week_start'] for row in verdicts)}."
    )


def _on_phases(clauses: Sequence[str], phases: Sequence[str | None]) -> str:
    named = ", ".join(sorted(set(filter(None, phases))))
    return f"{clause_list(clauses)} on {named}" if named else clause_list(clauses)


def _days(times: Iterable[datetime]) -> str:
    return listed((f"{time:%Y-%m-%d}" for time in times), 3, ", ")


def _decided_by_flags(verdicts: Sequence[Row]) -> Iterator[str]:
    decided = (row for row in verdicts if row["flags_decide"])
    for (start, clause, failed), rows in groupby(
        decided, key=lambda row: (row["week_start"], row["clause"], row["verdict"] == "fail")
    ):
        name = clause_label({"clause": clause, "phase": ", ".join(r["phase"] or "" for r in rows)})
        outcome = "would not fail" if failed else "would fail"
        yield f"If they were included, {name} {outcome} in the week from {start:%Y-%m-%d}."


def _sentence(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    return f"{capital(listed(items, most))}." if items else ""
