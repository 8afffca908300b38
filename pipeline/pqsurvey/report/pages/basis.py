"""What a verdict rests on: the rules, the limits, the program and the source files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import groupby

from pqparsers.model.value_grid import INTERVAL_S
from pqsurvey.common.times import DAY_S
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.supply.limits import interval_of_clause_s
from pqsurvey.report.cells import capital, family_name
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.results.bands import level_text
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.standard import Standard, Terms
from pqsurvey.standards.wording import clause_list, clause_name, listed, step_name

_WEEKS = {
    "survey": "A week is 168 hours from the first interval that lies in no earlier week.",
    "calendar": "A week starts on Monday at 00:00 local time.",
    "sliding": "A week is any seven days, in steps of a day, so weeks overlap.",
}
_FLAGGED = {
    "except-voltage": "Intervals flagged for a dip or swell are left out too, but not from the "
    "voltage clauses, nor where the voltage stays outside ±10 % for three intervals.",
    "always": "So are intervals flagged for a dip or swell.",
    "never": "Intervals flagged for a dip or swell are kept.",
}
_EVIDENCE = {
    "real file": "checked against a real export",
    "described": "from a description, not checked against a real export",
    "assumed": "assumed, not checked against a real export",
    "inferred": "the columns' meaning is inferred from their headers and data",
}
_MOST_NOTES = 8


def _standard_fact(standard: Standard) -> tuple[str, str]:
    source = f" Source of the limits: {standard.source}" if standard.source else ""
    return "Standard", f"{standard.title}.{source}"


def rule_facts(rules: Rules, standards: Sequence[Standard]) -> list[tuple[str, str]]:
    """Return the rules of the assessment, as terms with their texts."""
    lost = " or ".join(dict.fromkeys(f"{one.interruption_below_pct:g}" for one in standards))
    return [
        *map(_standard_fact, standards),
        ("Weeks", f"{_WEEKS[rules.weeks]} Each week and phase is judged on its own."),
        (
            "Values",
            "A clause's value is the percentile that it tests, by nearest rank, or else the mean. "
            "It is of the valid 10-minute values, unless the limit names another interval. A "
            "value equal to its limit complies, unless the limit says otherwise.",
        ),
        (
            "Left out",
            f"Interruptions, below {lost} % of the nominal voltage, and declared exclusions are "
            f"left out. {_FLAGGED[rules.exclude_flagged]}",
        ),
        (
            "Coverage",
            f"A pass needs {rules.min_recorded_pct:g} % of a week's values recorded and "
            f"{rules.min_valid_pct:g} % valid. With less, a week still fails if more values "
            "exceed than a whole week allows.",
        ),
        (
            "Doubts",
            "Where the data leave a value uncertain, a clause passes only if it passes in the "
            "worst case. It fails only if it fails in the best case.",
        ),
        ("Program", f"pqsurvey {version('pqsurvey')}"),
    ]


def basis_section(facts: SiteFacts) -> Section:
    """Return the last section of a site's page, with which an auditor can repeat the work."""
    notes = [row["message"] for row in facts.rows["findings"] if row["severity"] == "note"]
    findings = {"severity": "Severity", "message": "Finding"}
    return Section(
        "Basis of the assessment",
        facts=[
            ("Site", "; ".join(filter(None, _site(facts)))),
            *rule_facts(facts.rules, [facts.rules.standard]),
            ("Data", listed(_methods(facts.rows["verdicts"]), _MOST_NOTES, "\n")),
            ("Notes", listed(notes, _MOST_NOTES, "\n")),
        ],
        tables=[
            _limits(facts),
            _files(facts),
            Table("Findings", findings, facts.rows["findings"], most_rows=0),
        ],
    )


def _methods(verdicts: Sequence[Row]) -> Iterator[str]:
    clauses: dict[str, set[str]] = defaultdict(set)
    for row in verdicts:
        for method in row["methods"] or ():
            clauses[method].add(row["clause"])
    parts: dict[str, list[str]] = defaultdict(list)
    for part, some in clauses.items():
        parts[clause_list(some)].append(part)
    return (f"{capital(names)}: {'; '.join(texts)}." for names, texts in parts.items())


def _site(facts: SiteFacts) -> Iterator[str]:
    site, summary = facts.site, facts.summary
    if summary.nominal_v:
        phases = ", ".join(summary.phases)
        yield f"{summary.nominal_v:g} V on {phases}, {summary.nominal_frequency_hz:g} Hz"
        yield summary.wiring or ""
    if any(clause_of(row["clause"]).is_of_current for row in facts.rows["verdicts"]):
        for name, amperes in (
            ("short-circuit", site.short_circuit_current_a),
            ("demand", site.demand_current_a),
        ):
            yield f"{name} current {f'{amperes:,g} A' if amperes else 'not given'}"
    for name in ("customer_group", "voltage_ratio", "current_ratio"):
        if (value := getattr(site, name)) not in (None, 1):
            yield f"{name.replace('_', ' ')} {value if isinstance(value, str) else f'{value:g}'}"
    if site.island:
        yield "isolated system"


def _limits(facts: SiteFacts) -> Table:
    by_clause = {row["clause"]: row for row in facts.rows["verdicts"]}
    levels = {name.upper(): level for name, level in facts.rules.standard.levels.items()}
    level = levels.get(facts.summary.voltage_level or "")
    terms = {
        name: limit.terms
        for name, limit in (level.limits_at(island=facts.site.island) if level else {}).items()
    }
    clauses = sorted(by_clause.values(), key=lambda row: row["position"])
    rows = []
    for (name, share), group in groupby(clauses, key=lambda r: _heading(r, terms[r["clause"]])):
        rows.append({"name": name, "share": share, "text": ", ".join(_limit_texts(list(group)))})
    is_marked = any("†" in row["text"] for row in rows)
    note = "† Not confirmed from the text of the standard." if is_marked else ""
    return Table("Limits", {"name": "Clause", "share": "For", "text": "Within"}, rows, note)


def _heading(row: Row, terms: Terms) -> tuple[str, str]:
    clause, family = clause_of(row["clause"]), family_name(row["clause"])
    name = f"{capital(family)} (%)" if family else capital(clause_name(row["clause"]))
    if clause.is_of_mean:
        return name, "the week's mean"
    step_s = interval_of_clause_s(clause, terms)
    values = "values" if step_s == INTERVAL_S else f"{step_name(step_s)} values"
    share = "all" if row["percentile"] == 100 else f"{row['percentile']:g} % of"
    notes = [", sliding" * terms.sliding, ", in a year" * row["is_yearly"]]
    notes.append(", on each side" * (terms.each_side and row["percentile"] < 100))
    notes.append(", not equal to the limit" * terms.strict)
    return name, f"{share} {values}{''.join(notes)}"


def _limit_texts(rows: Sequence[Row]) -> Iterator[str]:
    """Neighbouring orders that share a limit are named together."""
    for text, run in groupby(rows, key=_limit):
        names = [clause_of(row["clause"]).base for row in run]
        is_order = clause_of(names[0]).order
        yield f"{clause_list(names)}:\xa0{text}" if is_order else text


def _limit(row: Row) -> str:
    above, below, clause = row["limit_above"], row["limit_below"], clause_of(row["clause"])
    mark = "\xa0†" if row["unconfirmed"] else ""
    if clause.order:
        return f"{above:.4g}{mark}"
    if below is None:
        base = " of the demand current" * clause.is_of_current
        return f"{above:g} {row['unit']}".rstrip() + base + mark
    band = f"±{above:.3g}" if above == below else f"+{above:.3g} / −{below:.3g}"
    return f"{level_text(row, -below)} to {level_text(row, above)} ({band} %){mark}"


def _files(facts: SiteFacts) -> Table:
    rows = []
    for file in facts.files:
        if _is_outside(file, facts):
            continue
        evidence = " / ".join(
            text for key, text in _EVIDENCE.items() if key in (file["evidence"] or "")
        )
        if file["meter"] == "plain" and file["evidence"] != "inferred":
            evidence = "this program's own format"
        times = [
            f"{file[key].astimezone(facts.clock):%Y-%m-%d %H:%M}"
            for key in ("start", "end")
            if file[key]
        ]
        details = (
            " to ".join(times),
            f"Profile {file['meter']}: {evidence}" if file["meter"] else "",
            f"Serial number {file['serial']}" if file["serial"] else "",
        )
        lines = (
            "; ".join(filter(None, details)),
            f"SHA-256 {file['sha256']}" if file["sha256"] else "",
            file["note"],
        )
        rows.append(file | {"details": "\n".join(filter(None, lines))})
    columns = {"file": "File", "state": "State", "details": "Details"}
    return Table("Source files", columns, rows)


def _is_outside(file: Row, facts: SiteFacts) -> bool:
    """A report of a period lists only the files that can bear on it."""
    weeks = facts.rows["weeks"]
    if not weeks or not file["start"] or not facts.is_of_period:
        return False
    first, last = weeks[0]["week_start"].timestamp(), weeks[-1]["week_end"].timestamp()
    return bool(file["end"].timestamp() < first - DAY_S or file["start"].timestamp() >= last)
