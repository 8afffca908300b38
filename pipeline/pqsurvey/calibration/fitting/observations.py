"""Reads a table of measured CP95 currents, for calibration without a survey."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.load_mix import stated_mix
from pqsurvey.inputs.tables import Row, read_rows
from pqsurvey.planning.files.ratios_file import harmonic_order

log = logging.getLogger(__name__)

_REQUIRED = ["site", "order", "i1_cp95", "ih_cp95"]
_OF_THE_SITE = ["load_mix", "substations", "part_of", "nominal_voltage"]


def read_observations(path: Path) -> pd.DataFrame:
    """Return the file's currents as the observations that `fitting.ratios` describes.

    A line without a `week` counts as a week of its own.
    """
    rows = read_rows(path, _REQUIRED)
    records: list[dict[str, Any]] = []
    idle = []
    sites: dict[str, dict[str, Any]] = {}
    seen: Counter[tuple[str, int]] = Counter()
    for row in rows:
        site, order = _site(row, sites), harmonic_order(row)
        seen[site, order] += 1
        if currents := _currents(row):
            week = row.text("week") or f"line {seen[site, order]} of {site}"
            records.append({"site": site, "week": week, "order": order, **currents})
        else:
            idle.append(row.line)
    if idle:
        log.warning("%s: %d lines have no current, first line %d.", path, len(idle), idle[0])
    if not records:
        raise SurveyError(f"{path}: no line has both currents. Fill in i1_cp95 and ih_cp95.")
    _check_sites(path, sites, dated=any(row.text("week") for row in rows))
    return pd.DataFrame([record | sites[record["site"]] for record in records])


def _currents(row: Row) -> dict[str, float] | None:
    i1, ih = row.number("i1_cp95"), row.number("ih_cp95")
    if i1 is None or ih is None or (i1 == 0 and ih >= 0):
        return None
    if not 0 <= ih <= i1:
        raise SurveyError(
            f"{row.place}: ih_cp95 is {ih:g} and i1_cp95 is {i1:g}. The harmonic current should "
            "lie between 0 and the fundamental. Give both in amperes."
        )
    return {"i1_cp95": i1, "ih_cp95": ih}


def _site(row: Row, sites: dict[str, dict[str, Any]]) -> str:
    """Add the line's facts about its site to `sites`, and return the site's name.

    It is enough for one line of a site to state each fact.
    """
    if not (name := row.text("site")):
        raise SurveyError(f"{row.place}: the site is empty. Name it on every line.")
    known = sites.setdefault(name, dict.fromkeys(_OF_THE_SITE) | {"load_mix": {}})
    stated = {
        "load_mix": _load_mix(row),
        "substations": _at_least_one(row, "substations"),
        "part_of": row.text("part_of"),
        "nominal_voltage": _at_least_one(row, "nominal_voltage"),
    }
    for key, value in stated.items():
        if value and known[key] and known[key] != value:
            what = "load type or mix" if key == "load_mix" else key
            raise SurveyError(
                f"{row.place}: '{name}' has another {what} on an earlier line. Make them agree."
            )
        known[key] = known[key] or value
    return name


def _load_mix(row: Row) -> dict[str, float]:
    try:
        return stated_mix(row.text("load_type"), row.text("load_mix"))
    except ValueError as error:
        raise SurveyError(f"{row.place}: {error}.") from None


def _at_least_one(row: Row, column: str) -> float | None:
    if (value := row.number(column)) is not None and value < 1:
        unit = ", in volts" if column == "nominal_voltage" else ""
        raise SurveyError(f"{row.place}: {column} is {value:g}. Write 1 or more{unit}.")
    return value


def _check_sites(path: Path, sites: dict[str, dict[str, Any]], *, dated: bool) -> None:
    feeders = {site["part_of"] for site in sites.values()} - {None}
    if not any(site["load_mix"] for site in sites.values()) and not feeders:
        raise SurveyError(f"{path}: no site has a type. Add a load_type or load_mix column.")
    if untyped := [n for n, site in sites.items() if not site["load_mix"] and n not in feeders]:
        log.warning("%s: no load type, and so no ratio, for %s.", path, ", ".join(untyped))
    if feeders and not dated:
        raise SurveyError(
            f"{path}: part_of needs a week column, to tell what was measured together. Add one."
        )
    for name, site in sites.items():
        if not (feeder := site["part_of"]):
            continue
        if feeder == name or feeder not in sites:
            raise SurveyError(
                f"{path}: '{name}' is part_of '{feeder}', which is not another site of the "
                "table. Check the spelling."
            )
        if bool(site["nominal_voltage"]) != bool(sites[feeder]["nominal_voltage"]):
            raise SurveyError(
                f"{path}: only one of '{name}' and '{feeder}' has a nominal_voltage. Give both."
            )
