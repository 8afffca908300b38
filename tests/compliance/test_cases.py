"""Synthetic recordings of what the field brings, each with its right verdicts."""

import json
import re
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))["case"]


@pytest.mark.parametrize("case", CASES, ids=[case["check"].split()[0] for case in CASES])
def test_case(cli, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    result = cli("check", *case["check"].split(), "--format", "json")
    assert (result.exit_code != 0) == ("refusal" in case), result.stderr
    rows = [] if result.exit_code else json.loads(result.stdout)
    first_week = {f"{r['clause']} {r['phase'] or ''}".strip(): r for r in reversed(rows)}
    for name, allowed in case.get("verdict", {}).items():
        assert first_week[name]["verdict"] in allowed.split("|"), case["why"]
    for name, n_exceeding in case.get("exceeding", {}).items():
        assert first_week[name]["n_exceeding"] == n_exceeding, case["why"]
    if "outcome" in case:
        screen = cli("check", *case["check"].split()).stdout
        assert screen.split()[0].lower() in case["outcome"].split("|"), case["why"]
    if "says" in case:
        said = " ".join([result.stderr, *(row["note"] or "" for row in rows)])
        assert re.search(case["says"], said, re.IGNORECASE)
