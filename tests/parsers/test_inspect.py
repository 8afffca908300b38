"""The `inspect` command, on each kind of file and in each format."""

import csv
import io
import json

import pytest

from parsers.synthetic import SAMPLES, table
from pqdif import writer

ZONE = ("--timezone", "Europe/Helsinki")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["memobox", "chauvin-arnoux", "pqdif"])
def case(request, tmp_path):
    """A file, its profile and evidence, and its header and count of L1's voltages."""
    if request.param == "memobox":
        return SAMPLES / "memobox-synthetic.txt", "memobox", "assumed", "U mean L1 [V]", 36
    if request.param == "chauvin-arnoux":
        path = SAMPLES / "chauvin-arnoux-synthetic.xlsx"
        return path, "chauvin-arnoux", "real file", "V1 rms [V]", 36
    logged = writer.observation(writer.trend("Ua", [230, 231, 232, 233]))
    (tmp_path / "a.pqd").write_bytes(writer.assemble(*writer.records(logged)))
    return tmp_path / "a.pqd", "pqdif", "real file", "Ua mean", 4


def test_the_table(cli, case):
    path, profile, evidence, _, count = case
    result = cli("inspect", path, *ZONE)
    assert result.exit_code == 0
    assert f"Profile  {profile} (evidence: {evidence})" in result.stdout
    assert "stamps, Europe/Helsinki" in result.stdout
    assert f"{count} rows of 10 min, 0 absent" in result.stdout
    assert "voltage L1" in result.stdout


def test_csv_and_json_list_each_column(cli, case):
    path, profile, _, header, count = case
    records = json.loads(cli("inspect", path, *ZONE, "--format", "json").stdout)
    rows = list(csv.DictReader(io.StringIO(cli("inspect", path, *ZONE, "--format", "csv").stdout)))
    assert [(list(r), r["header"]) for r in rows] == [(list(r), r["header"]) for r in records]
    (volts,) = (record for record in records if record["channel"] == "voltage_l1_v")
    expected = {"profile": profile, "header": header, "unit": "V", "step_s": 600, "n_values": count}
    assert expected.items() <= volts.items()


def test_the_period_range_and_ignored_columns(cli, tmp_path):
    rows = ["%F %X,0.5,4", "%F %X,1.25,4", "%F %X,,4", "%F %X,0.75,4"]
    (tmp_path / "a.csv").write_text(table("end,pst_l1,Temperature", *rows), encoding="utf-8")
    pst, other = json.loads(cli("inspect", "a.csv", *ZONE, "--format", "json").stdout)
    assert (pst["start"][:16], pst["end"][:16]) == ("2026-01-18T21:50", "2026-01-18T22:30")
    assert (pst["n_values"], pst["minimum"], pst["maximum"]) == (3, 0.5, 1.25)
    assert (other["header"], other["use"]) == ("Temperature", "not needed")
    assert "temperature" in other["ignored"]
    assert "UTC (assumed)" in cli("inspect", "a.csv").stdout


def test_an_event_list(cli):
    result = cli("inspect", SAMPLES / "plain-synthetic-events.csv")
    assert "2 listed, counting each phase, 2026-01-14 21:04 to 2026-01-14 22:50" in result.stdout


def test_a_draft_joins_the_harmonics_and_is_never_overwritten(cli, tmp_path):
    def save(name, orders, phase):
        header = ";".join(f"Jännite yliaalto {order} {phase} [%]" for order in orders)
        text = table(f"Aika;{header}", *["%F %X;1;2;3;4"] * 3)
        (tmp_path / name).write_text(text, encoding="utf-8")

    save("new.csv", (3, 5, 7, 9), "L2")
    save("next.csv", (2, 4, 11, 13), "L3")
    assert "Wrote a draft" in cli("inspect", "new.csv").stderr
    records = json.loads(cli("inspect", "next.csv", "--format", "json").stdout)
    assert [(r["profile"], r["channel"]) for r in records] == [
        ("new-meter", f"voltage_h{order}_l3_pct") for order in (2, 4, 11, 13)
    ]
    draft = tmp_path / "profiles" / "new-meter.toml"
    mine = draft.read_text(encoding="utf-8").replace("yliaalto", "mine")
    draft.write_text(mine, encoding="utf-8")
    assert "is already there" in cli("inspect", "new.csv").stderr
    assert draft.read_text(encoding="utf-8") == mine


def test_a_table_of_which_nothing_is_understood_gets_a_blank_draft(cli, tmp_path):
    (tmp_path / "new.csv").write_text(table("Aika;Qx;Qy", *["%F %X;1;2"] * 3), encoding="utf-8")
    assert cli("inspect", "new.csv").exit_code == 1
    draft = (tmp_path / "profiles" / "new-meter.toml").read_text(encoding="utf-8")
    assert '# "Qx" = { quantity = "?" }' in draft


def test_check_marks_what_is_inferred_and_then_uses_the_corrected_draft(cli, tmp_path):
    rows = [f"%F %X;231,{n % 9};40,5;9,{n % 7}" for n in range(200)]
    (tmp_path / "new.csv").write_text(table("Aika;U1 [V];I1 [A];Särö 1 [%]", *rows), "utf-8")
    before = cli("check", "new.csv", *ZONE, "--report", "new.html")
    assert "inferred" in before.stdout
    assert "meaning is inferred" in (tmp_path / "new.html").read_text(encoding="utf-8")
    assert "FAIL" not in before.stdout
    cli("inspect", "new.csv")
    with (tmp_path / "profiles" / "new-meter.toml").open("a", encoding="utf-8") as draft:
        draft.write('"Särö {phase}" = "thd"\n')
    assert cli("check", "new.csv", *ZONE).stdout.startswith("FAIL")
