"""What became of each column of a site's files."""

from collections import defaultdict

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.report.content import Section, Table
from pqsurvey.report.facts import SiteFacts

_USES = ("not understood", "not needed", "read")
_MOST_HEADERS = {"not understood": 60, "not needed": 12, "read": 6}
_TEXT = (
    "Each column of the source files was read, was not needed, or was not understood. "
    "A column that was not understood is a doubt if its values could break a limit that no other "
    "column answers. The site's workbook and the SQL table 'columns' list every column."
)


def column_section(facts: SiteFacts) -> Section:
    """Return the section that accounts for every column. The page groups like columns."""
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in facts.columns:
        is_text = row["use"] == "read" and row["channel"] in (None, "flag")
        reason = "it gives the time, a flag, a setting or an event" if is_text else row["reason"]
        groups[row["use"], reason].append(row["header"])
    rows = [
        {
            "use": use.capitalize(),
            "n": count_of(len(set(headers)), "column"),
            "headers": first_few(headers, _MOST_HEADERS[use], "; "),
            "reason": f"{reason[:1].upper()}{reason[1:]}.",
        }
        for (use, reason), headers in sorted(groups.items(), key=lambda g: _USES.index(g[0][0]))
    ]
    grouped = {"use": "Use", "n": "Count", "headers": "Headers", "reason": "Reason"}
    every = {"file": "File", "header": "Header", "use": "Use", "channel": "Channel"}
    return Section(
        "Columns of the files",
        _TEXT,
        [
            Table("Use of the columns", grouped, rows),
            Table("Columns", every | {"reason": "Reason"}, facts.columns, most_rows=0),
        ],
    )
