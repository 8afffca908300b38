"""A whole survey's statistics, as Farin, Siirola, Pohjanheimo, Heine and Lakervi give them."""

import logging

import pandas as pd
import pyarrow as pa

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqsurvey.analysis.events import log_caveats
from pqsurvey.analysis.queries import frame, sql_text
from pqsurvey.analysis.thresholds import line_voltages
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint
from pqsurvey.inputs.tables import column_name
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import EVERYTHING, Selection, Workspace
from pqsurvey.standards.clauses import POSITION
from pqsurvey.standards.limit_files import load_standard
from pqsurvey.standards.standard import Standard

log = logging.getLogger(__name__)

TABLES = ("levels", "groups", "worst", "events", "durations")
NO_GROUP = "(none)"

_POINTS_PERMILLE = (1, 50, 500, 950, 990, 1000)
_SUGGESTED = "finnish-survey"
_SUGGESTED_CHANNELS = [
    Channel("zero_unbalance"),
    *(Channel("dc", phase) for phase in TO_NEUTRAL + LINE_TO_LINE),
]


def summary_table(
    workspace: Workspace,
    selection: Selection = EVERYTHING,
    by: str = "customer_group",
    show: str = "levels",
) -> pd.DataFrame:
    """Return one of the `summary_tables`, and log what its reader should know."""
    if show not in TABLES:
        raise SurveyError(f"Cannot show '{show}'. Choose one of {', '.join(TABLES)}.")
    with workspace.database(selection) as database:
        if show == "events":
            log_caveats(database)
        return summary_tables(workspace, database, by)[show]


def summary_tables(
    workspace: Workspace, database: Connection, by: str = "customer_group"
) -> dict[str, pd.DataFrame]:
    """Return the tables of `tables_by_standard`, with the rows of all rule sets stacked."""
    parts = tables_by_standard(workspace, database, by).values()
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in TABLES}


def tables_by_standard(
    workspace: Workspace, database: Connection, by: str = "customer_group"
) -> dict[str, dict[str, pd.DataFrame]]:
    """Return the summary's tables by name, for the title of each rule set.

    The column `group` holds the register's column `by`.
    """
    if workspace.settings.weeks == "sliding":
        log.warning("Sliding weeks overlap, so the summary counts a day in up to seven weeks.")
    channels = [{"channel": one.key, "clause": one.quantity} for one in _SUGGESTED_CHANNELS]
    database.register("summary_channels", pa.Table.from_pylist(channels))
    database.register("suggested_limits", _suggested_limits(workspace, database))
    groups = _groups(workspace, database, by)
    standards = [workspace.standards[site] for site in groups["site"].to_pylist()]
    by_title = {one.title: one for one in standards or [workspace.rules.standard]}
    found = {}
    for title in sorted(by_title):
        is_member = pa.array([one.title == title for one in standards], pa.bool_())
        database.register("summary_sites", groups.filter(is_member))
        tables = _tables(database, by_title[title])
        found[title] = {name: table.assign(standard=title) for name, table in tables.items()}
    return found


def _tables(database: Connection, standard: Standard) -> dict[str, pd.DataFrame]:
    database.execute(sql_text("summary"))
    levels = frame(database, 'FROM summary_levels ORDER BY value_max DESC, "group"')
    levels = _in_order(levels, standard)
    worst = levels[levels["group"].notna()].reset_index(drop=True)
    same_limit = worst.groupby(["voltage_level", "clause", "limit"], dropna=False)
    worst.insert(3, "rank", same_limit["value_max"].rank("min", ascending=False).astype("Int64"))
    return {
        "levels": levels[levels["group"].isna()].drop(columns="group").reset_index(drop=True),
        "groups": frame(database, "FROM summary_groups"),
        "worst": worst,
        "events": frame(database, "FROM summary_events"),
        "durations": _in_order(frame(database, "FROM summary_durations"), standard),
    }


def duration_points(durations: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each duration curve, with its level at a few shares of the time.

    The levels are taken by nearest rank.
    """
    rows = []
    for _, curve in durations.groupby(["voltage_level", "clause"], sort=False, dropna=False):
        counts, levels = curve["n_values"].cumsum(), curve["level"].to_numpy()
        total = int(counts.iloc[-1])
        points = {
            f"{permille / 10:g} %": levels[counts.searchsorted(-(-permille * total // 1000))]
            for permille in _POINTS_PERMILLE
        }
        name = curve.iloc[0][["voltage_level", "clause"]].to_dict()
        rows.append(name | {"n_values": total} | points)
    return pd.DataFrame(rows)


def _in_order(table: pd.DataFrame, standard: Standard) -> pd.DataFrame:
    """From the lowest voltage up, and the clauses as the verdicts have them."""
    levels = standard.levels
    order: dict[str, dict[str, float]] = {
        "voltage_level": {name.upper(): level.up_to_kv for name, level in levels.items()},
        "clause": dict(POSITION),
    }
    return table.sort_values(
        list(order), key=lambda cells: cells.map(order[str(cells.name)]), ignore_index=True
    )


def _groups(workspace: Workspace, database: Connection, by: str) -> pa.Table:
    """The column is looked up here, so that its name never enters the SQL."""
    column, known = column_name(by), database.sql("FROM sites").columns
    names = frame(database, "SELECT site FROM sites")["site"].tolist()
    rows = [workspace.register[name].columns() for name in names]
    if column not in (rows[0] if rows else known):
        filled = [one for one in known if any(row.get(one) for row in rows)]
        fix = spelling_hint(column, known) or f"Choose one of {', '.join(filled or known)}."
        raise SurveyError(f"{workspace.register.path} has no column '{by}' to group by. {fix}")
    groups = [_label(row[column]) for row in rows]
    return pa.table({"site": pa.array(names, pa.string()), "group": pa.array(groups, pa.string())})


def _label(cell: object) -> str:
    return NO_GROUP if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _suggested_limits(workspace: Workspace, database: Connection) -> pa.Table:
    """For DC and zero sequence, where the survey's own standard gives no verdict on them."""
    finnish = load_standard(_SUGGESTED, workspace.folder)
    rows = []
    for site, line_v in line_voltages(database).items():
        standards = workspace.standards[site], finnish
        own, suggested = (level.limits if (level := s.level_at(line_v)) else {} for s in standards)
        for clause in {one.quantity for one in _SUGGESTED_CHANNELS} - own.keys():
            limit = suggested[clause].limit if clause in suggested else None
            rows.append({"site": site, "clause": clause, "limit_above": limit})
    schema = pa.schema({"site": pa.string(), "clause": pa.string(), "limit_above": pa.float64()})
    return pa.Table.from_pylist(rows, schema)
