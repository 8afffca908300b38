"""Finds which verdicts a user's query on `assessed_values` can need, so that only those are read.

DuckDB parses the query. A condition is used only if it must hold for every row of the result,
and if the table `verdict_details` can answer it too. In any other case, all verdicts are needed.
"""

import json
from collections.abc import Iterator
from typing import Any

from pqsurvey.results.cache import Connection

Node = dict[str, Any]
"""A node of the syntax tree that DuckDB's `json_serialize_sql` returns."""

TABLE = "assessed_values"

_SHARED_COLUMNS = ("site", "week_start", "clause", "phase", "unit")
_PLAIN_EXPRESSIONS = ("COLUMN_REF", "CONSTANT", "CAST", "COMPARISON", "CONJUNCTION", "OPERATOR")
_STABLE_FUNCTIONS = ("~~", "!~~", "~~*", "lower", "upper", "starts_with", "year", "month")
_ALL_VERDICTS = "SELECT site, week_start, clause FROM verdict_details"
_HAS_EXCEEDING = "n_exceeding > 0"


def verdicts_needed_by(database: Connection, query: str) -> str:
    """Return a query for the site, week and clause of the verdicts that `query` can need."""
    tree = _parse(database, query)
    selects = [node for node in _nodes(tree) if node.get("type") == "SELECT_NODE"]
    uses = [(select, table) for select in selects for table in _inner_tables(select["from_table"])]
    if tree["error"] or len(uses) != query.lower().count(TABLE) - _n_qualified_columns(tree):
        return _ALL_VERDICTS
    needed = [_narrow(database, select, table) for select, table in uses]
    return " UNION ".join(needed) if needed else _ALL_VERDICTS


def _narrow(database: Connection, select: Node, table: Node) -> str:
    """Apply to `verdict_details` those conditions of one SELECT that concern only this table."""
    name = (table["alias"] or TABLE).lower()
    queries = [_ALL_VERDICTS]
    for condition in _split_at_and(select["where_clause"]):
        if _column_of(condition, name) == "exceeds":
            queries.append(f"{_ALL_VERDICTS} WHERE {_HAS_EXCEEDING}")
        elif _is_on_shared_columns(condition, name):
            tree = _parse(database, _ALL_VERDICTS)
            node = tree["statements"][0]["node"]
            node["where_clause"], node["from_table"]["alias"] = condition, name
            queries.append(_scalar(database, "json_deserialize_sql(?)", json.dumps(tree)))
    return f"({' INTERSECT '.join(queries)})"


def _inner_tables(source: Node) -> Iterator[Node]:
    """Yield `assessed_values` where it stands alone or in inner joins.

    After an outer join, a condition could hold just because a row is missing.
    """
    if source["type"] == "JOIN":
        if source["join_type"] == "INNER" and source["ref_type"] in ("REGULAR", "NATURAL", "CROSS"):
            yield from _inner_tables(source["left"])
            yield from _inner_tables(source["right"])
    elif source["type"] == "BASE_TABLE" and _table_name(source) == TABLE:
        is_changed = source["column_name_alias"] or source["sample"]
        yield from [] if is_changed else [source]


def _table_name(table: Node) -> str:
    return str(table["table_name"]).lower()


def _split_at_and(condition: Node | None) -> list[Node]:
    if condition and condition["type"] == "CONJUNCTION_AND":
        return [part for child in condition["children"] for part in _split_at_and(child)]
    return [condition] if condition else []


def _is_on_shared_columns(condition: Node, table_name: str) -> bool:
    for node in (one for one in _nodes(condition) if "class" in one):
        if node["class"] == "COLUMN_REF" and _column_of(node, table_name) not in _SHARED_COLUMNS:
            return False
        # In `state.upper()`, the parser takes the column for the function's schema.
        is_plain_call = node["class"] == "FUNCTION" and not (node["schema"] or node["catalog"])
        is_stable = is_plain_call and node["function_name"] in _STABLE_FUNCTIONS
        if not (is_stable or node["class"] in (*_PLAIN_EXPRESSIONS, "BETWEEN")):
            return False
    return True


def _column_of(node: Node, table_name: str) -> str | None:
    """Return the column's name if the node is a column of that table."""
    names = [name.lower() for name in node.get("column_names", [])]
    return names[-1] if names and names[:-1] in ([], [table_name]) else None


def _n_qualified_columns(tree: Node) -> int:
    """Count the places such as `assessed_values.site`, which name the table but do not read it."""
    qualifiers = (node.get("column_names", [])[:-1] for node in _nodes(tree))
    return sum(TABLE in map(str.lower, names) for names in qualifiers)


def _nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
    children = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ()
    for child in children:
        yield from _nodes(child)


def _parse(database: Connection, query: str) -> Node:
    tree: Node = json.loads(_scalar(database, "json_serialize_sql(?::VARCHAR)", query))
    return tree


def _scalar(database: Connection, expression: str, argument: str) -> str:
    return str(database.execute(f"SELECT {expression}", [argument]).fetchall()[0][0])
