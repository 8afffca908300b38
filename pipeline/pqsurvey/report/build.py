"""Writes the report, as a folder or as one file."""

from dataclasses import dataclass
from html import escape
from pathlib import Path

from pqsurvey.compliance.workspace import Selection, Workspace
from pqsurvey.files import write_atomically


@dataclass(frozen=True)
class Report:
    index: Path


def write_report(workspace: Workspace, selection: Selection, folder: Path) -> Report:
    return write_single_file(workspace, selection, folder / "index.html")


def write_single_file(workspace: Workspace, selection: Selection, path: Path) -> Report:
    with workspace.database(selection) as database:
        sites = database.sql("FROM site_verdicts ORDER BY site").to_arrow_table().to_pylist()
    lines = "".join(f"<li>{escape(row['site'])}: {row['verdict']}" for row in sites)
    head = '<meta charset="utf-8"><meta name="generator" content="pqsurvey report">'
    write_atomically(path, f"<!doctype html>{head}<ul>{lines}</ul>")
    return Report(path)
