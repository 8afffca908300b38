"""The user's own profiles, with the examples of docs/profiles.md as written there."""

import csv
import io
import re
import shlex
from pathlib import Path

import pytest

from parsers.synthetic import SAMPLES, columns, firsts, left_out, read, starts, table
from pqparsers import ReadError
from pqparsers.headers.profile import Clock, EventColumns, Keys, Labels, Rule, candidates
from pqparsers.model.export import ReadOptions
from pqparsers.model.quantities import QUANTITIES

DOCS = SAMPLES.parent / "docs"
PAGE = (DOCS / "profiles.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def saved(folder, text, name="own"):
    (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return {"profile_folder": folder}


def test_the_worked_example(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("logger.csv").write_text(blocks("csv")[0], encoding="utf-8")
    inspect, check = (shlex.split(line)[1:] for line in "".join(blocks("sh")).splitlines())
    profile = Path("profiles", "logger-meter.toml")

    result = cli(*inspect)
    assert "Inferred Jännite L1 [V]: its header; steady near 231.1 V" in result.stdout
    assert "Not understood (it may be of the voltage or of the current): Särö L1" in result.stdout
    assert set(blocks("text")[0].splitlines()) <= set(profile.read_text("utf-8").splitlines())
    assert "logger-meter (evidence: inferred)" in cli(*inspect).stdout

    profile.write_text(blocks("toml")[0], encoding="utf-8")
    assert "such as a temperature): Lämpö [C]" in cli(*inspect).stdout
    assert "INSUFFICIENT" in cli(*check).stdout
    rows = csv.DictReader(io.StringIO(cli(*check, "--format", "csv").stdout))
    (thd,) = (row for row in rows if (row["clause"], row["phase"]) == ("thd", "L3"))
    assert float(thd["maximum"]) == pytest.approx(8.6 / (1 - 0.086**2) ** 0.5)
    assert thd["week_start"].startswith("2026-01-19T08:00")


def test_a_changed_profile_is_applied_to_what_is_stored(cli, tmp_path):
    cli("init", tmp_path)
    (tmp_path / "sites.csv").write_text("site,timezone\nmill,UTC\n", encoding="utf-8")
    for folder in ("inbox/mill", "profiles"):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / "inbox/mill/logger.csv").write_text(blocks("csv")[0], encoding="utf-8")
    query = "SELECT max(value) FROM measurements WHERE channel = 'thd_l3_pct'"
    for unit, expected in (("%rms", 8.632), ("%", 8.6)):
        saved(tmp_path / "profiles", blocks("toml")[0].replace('"%rms"', f'"{unit}"'))
        assert cli("-C", tmp_path, "ingest", "--jobs", 1).exit_code == 0
        highest = cli("-C", tmp_path, "sql", query, "--format", "csv").stdout.split()[-1]
        assert float(highest) == pytest.approx(expected, abs=1e-3)


def test_the_example_that_corrects_a_meter(tmp_path):
    text = table(
        "X-Data,AVrmsAvg[Volts],DIrmsAvg[Amps],DVrmsAvg[Volts]", *["%F %X,230.5,4.5,1.5"] * 4
    )
    before = read(text, timezone="UTC")
    after = read(text, timezone="UTC", **saved(tmp_path, blocks("toml")[1], "dranetz"))
    assert (starts(before)[0], list(columns(before))) == ("2026-01-18T23:50:00", ["voltage_l1_v"])
    assert starts(after)[0] == "2026-01-19T00:00:00"
    assert firsts(after) == {"voltage_l1_v": (230.5, "V"), "current_n_a": (4.5, "A")}
    assert (list(left_out(after)), after.confidence) == (["DVrmsAvg[Volts]"], "assumed")


# Users keep such files. This one has every key of format 1, and must never need a change.
FORMAT_1 = """
format = 1
description = "All keys"
evidence = "described"
export = "Save as text."
recognise = ["Logger {*}"]
flag = "Mark"
[clock]
date = "Day"
end = "Hour"
timezone = "UTC+01:00"
date_order = "mdy"
[labels]
serial = "Unit"
nominal_voltage = "Rated"
interval = "Period"
voltage_ratio = "VT"
current_ratio = "CT"
[phases]
R = "L1"
[ignore]
"U spare {*}" = "not wired"
[columns]
"U {phase} {statistic} {interval}" = "voltage"
"Peak {unit}" = { quantity = "current", phase = "L2", statistic = "max", scale = 0.1 }
"H{order} {phase}" = { quantity = "voltage_harmonic", order_offset = 1, unit = "%rms" }
"{Fifth|5th}" = { quantity = "current_harmonic", order = 5, phase = "N", assumed = true }
[events]
start = "Hour"
duration = "Length"
voltage = "Depth"
kind = "Sort"
phase = "Wire"
"""


def test_format_1_stays_readable(tmp_path):
    above = "Logger 9\nUnit: A7\nRated: 100 V\nPeriod: 5 min\nVT: 200\nCT: 10\n"
    trend = (
        "Day;Hour;Mark;U R min 5 min;U spare 1;Peak kA;H4 R;5th\n01/02/2026;10:05;x;99.5;1;2;3;4\n"
    )
    events = "Day;Hour;Sort;Wire;Length [ms];Depth [%]\n01/02/2026;10:01;dip;R;120;45.5\n"
    export = read(above + trend + events, timezone=None, **saved(tmp_path, FORMAT_1))
    assert firsts(export) == {
        "voltage_min_l1_v": (19_900, "V"),
        "current_max_l2_a": (2000, "A"),
        "voltage_h5_l1_pct": (3, "%rms"),
        "current_h5_n_a": (40, "A"),
    }
    (block,), (event,) = export.blocks, export.events
    assert (starts(export), block.step_s) == (["2026-01-02T09:00:00"], 300)
    assert (block.flagged.tolist(), export.serial) == ([True], "A7")
    assert left_out(export) == {"U spare 1": "not wired"}
    assert event[1:] == (0.12, "dip", "L1", None, 45.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nnew = 1", "format 2, .* Upgrade"),
        ('extends = "sonell"', "'extends' is 'sonell'. Name one of"),
        ('extends = "sonel"\nflags = "x"', "Did you mean 'flag'"),
        ('extends = "sonel"\ncolumns = 3', "'columns' is 3"),
        ('extends = "sonel"\n[columns]\nU = "voltage"', "'U' needs {phase}"),
        ('extends = "sonel"\n[columns]\n"U{fase}" = "voltage"', "{fase} is not one of"),
        ('[columns]\nF = "frequency"', "'clock' is missing"),
    ],
)
def test_a_faulty_profile_is_named(tmp_path, text, message):
    with pytest.raises(ReadError, match=rf"own\.toml: .*{message}"):
        read("start,pst_l1\n", **saved(tmp_path, text))


def test_the_docs_name_every_key_and_meter():
    keys = {
        key for model in (Keys, Clock, Labels, EventColumns, Rule) for key in model.model_fields
    }
    assert {*keys, *(name for name, one in QUANTITIES.items() if one.is_read)} <= set(
        re.findall(r"`\[?(\w+)\]?`", PAGE)
    )
    meters = (DOCS / "meters.md").read_text(encoding="utf-8").lower()
    for profile in candidates(ReadOptions()):
        if profile.name != "plain":
            assert re.search(rf"\| `{profile.name}`[^|]*\| {profile.keys.evidence}", meters)
