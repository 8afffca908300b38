"""Synthetic recordings of what the field brings, each with its right verdicts."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import pqparsers

FOLDER = Path(__file__).parent / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))["case"]
CHECKS, READINGS = ([case for case in CASES if kind in case] for kind in ("check", "read"))


@pytest.mark.parametrize("case", READINGS, ids=[case["read"] for case in READINGS])
def test_reading(case):
    values = pqparsers.read(FOLDER / case["read"], timezone="UTC").measurements
    times = values.query("channel == 'voltage_l1_v'")["time"]
    found = {"count": len(times), "first": f"{times.min():%Y-%m-%d %H:%M}"}
    assert case.items() & found.items() == {(key, case[key]) for key in found if key in case}


@pytest.mark.parametrize("case", CHECKS, ids=[case["check"].split()[0] for case in CHECKS])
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
    said = " ".join([result.stderr, *(row["note"] or "" for row in rows)])
    if "says" in case:
        assert re.search(case["says"], said, re.IGNORECASE)
    if "never_says" in case:
        assert not re.search(case["never_says"], said, re.IGNORECASE)
