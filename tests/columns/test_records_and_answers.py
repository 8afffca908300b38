"""Where the use of each column is shown, and how the user settles a doubt about one."""

import html
import re

import numpy as np
import pytest

from columns.weeks import BREACH, around, check, outcome, save, week, with_breach
from pqsurvey import Survey
from surveys import WEEK, row_of, write_register

HEADER = "Unbalance <b>qzx</b> [%]"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def survey_of(folder, files):
    Survey.init(folder)
    write_register(folder, {"mill": {"timezone": "UTC"}})
    for name, frame in files.items():
        save(frame, folder / "inbox/mill" / name)
    survey = Survey(folder)
    return survey, list(survey.ingest()["status"])


def answer(folder, note, meaning=None):
    """Do what the doubt says."""
    line, name = re.search(r"add the line `(.*?)` to (profiles/\S+toml)", note).groups()
    (folder / "profiles").mkdir(exist_ok=True)
    with (folder / name).open("a", encoding="utf-8") as file:
        file.write(f"{line.partition(' = ')[0]} = {meaning}\n" if meaning else f"{line}\n")
    return folder / name


def unclear(start="2026-01-05 00:10", **more):
    return week({HEADER: with_breach(0.5, 2.6), "Temperature [°C]": around(9), **more}, start=start)


def test_every_output_shows_the_same_records(tmp_path, cli):
    survey, _ = survey_of(tmp_path / "north", {"a.csv": unclear()})
    columns = survey.sql("FROM columns")
    assert list(columns) == ["site", "file", "header", "use", "channel", "reason"]
    assert columns[["header", "use", "channel"]].fillna("").to_numpy().tolist() == [
        ["Time", "read", ""],
        *([f"U L{n} [V]", "read", f"voltage_l{n}_v"] for n in (1, 2, 3)),
        [HEADER, "not understood", ""],
        ["Temperature [°C]", "not needed", ""],
    ]
    screen = " ".join(cli("-C", "north", "assess").stdout.split())
    assert f"Columns not understood: '{HEADER}'" in screen
    assert "(not found in the file)" in screen
    assert "not measured" not in screen
    assert cli("-C", "north", "report").exit_code == 0
    (page,) = (tmp_path / "north/report").glob("*/mill*.html")
    text = page.read_text(encoding="utf-8")
    assert "Unbalance &lt;b&gt;qzx&lt;/b&gt; [%]" in text
    assert "<b>qzx" not in text
    inspected = cli("inspect", "north/inbox/mill/a.csv").stdout
    for reason in columns["reason"][columns["channel"].isna()]:
        assert reason in inspected
        assert reason[1:] in html.unescape(text) or reason == "it gives the time"


def test_the_line_in_the_doubt_settles_it_for_later_files_of_that_layout_alone(tmp_path):
    survey, _ = survey_of(tmp_path, {"a.csv": unclear()})
    answer(tmp_path, row_of(survey.assess(), "unbalance").note)
    save(unclear("2026-01-12 00:10"), tmp_path / "inbox/mill/b.csv")
    save(unclear("2026-01-19 00:10", Humidity=around(50)), tmp_path / "inbox/mill/c.csv")
    survey = Survey(tmp_path)
    survey.ingest()
    rows = survey.assess().query("clause == 'unbalance'")
    assert list(rows["verdict"]) == ["fail", "fail", "insufficient"]
    assert list(rows["n_exceeding"]) == [144, 144, 0]


def test_not_needed_gives_the_pass(tmp_path):
    path = save(unclear(), tmp_path / "a.csv")
    answer(tmp_path, row_of(check(path), "unbalance").note, '"not needed"')
    assert outcome(check(path)) == "pass"


def test_the_proposed_line_keeps_a_value_per_unit_to_its_size(tmp_path):
    path = save(week({"Unbalance qzx [pu]": with_breach(5, 26) / 1000}), tmp_path / "a.csv")
    answer(tmp_path, row_of(check(path), "unbalance").note)
    assert row_of(check(path), "unbalance").n_exceeding == 144


def test_an_answer_with_a_phase_and_a_unit(tmp_path):
    path = save(week({"Qzx {1} [‰]": with_breach(2.5, 9)}), tmp_path / "a.csv")
    answer(tmp_path, row_of(check(path), "thd", "L2").note)
    assert row_of(check(path), "thd", "L1").n_exceeding == 144


@pytest.mark.parametrize(
    ("meaning", "says"),
    [('"thd"', 'phase = "L1"'), ('"unbalanse"', "Choose from"), ("5", "write a quantity")],
)
def test_a_wrong_answer_is_explained(tmp_path, cli, meaning, says):
    path = save(unclear(), tmp_path / "a.csv")
    name = answer(tmp_path, row_of(check(path), "unbalance").note, meaning).name
    result = cli("check", path)
    assert result.exit_code == 1
    assert name in result.stderr
    assert says in " ".join(result.stderr.split())


def test_a_refused_file_is_read_once_it_is_answered(tmp_path):
    unknown = week({"Qzx": with_breach(0.5, 2.6)})[["Qzx"]]
    survey, statuses = survey_of(tmp_path, {"a.csv": week(), "b.csv": unknown})
    assert statuses == ["ingested", "refused"]
    assert list(survey.sql("FROM files")["state"]) == ["in use", "refused"]
    answer(tmp_path, row_of(survey.assess(), "unbalance").note, '"unbalance"')
    survey = Survey(tmp_path)
    assert list(survey.ingest()["status"]) == ["ingested"]
    assert row_of(survey.assess(), "unbalance").verdict == "fail"


def test_a_refused_file_that_is_withdrawn_leaves_no_doubt(tmp_path):
    unknown = week({"Qzx": with_breach(0.5, 2.6)})[["Qzx"]]
    survey, _ = survey_of(tmp_path, {"a.csv": week(), "b.csv": unknown})
    assert outcome(survey.assess()) == "insufficient"
    survey.withdraw(["b.csv"], site="mill")
    assert outcome(survey.assess()) == "pass"
    assert "Qzx" not in list(survey.sql("FROM columns")["header"])


def flagged_breach(header="Flag"):
    flags = np.zeros(WEEK, int)
    flags[BREACH] = 1
    return week({"THD U L1 [%]": with_breach(3, 9), header: flags})


@pytest.mark.parametrize(
    "frame",
    [unclear(), flagged_breach(), week({"I L1 [A]": around(50), "THD L1 [%]": with_breach(3, 9)})],
    ids=["unknown word", "inferred flag", "voltage or current"],
)
def test_a_draft_that_nobody_has_edited_settles_nothing(tmp_path, cli, frame):
    path = save(frame, tmp_path / "a.csv")
    before = check(path)
    assert "Wrote a draft" in cli("inspect", path).stderr
    assert outcome(before) == "insufficient"
    assert check(path).equals(before)


def test_an_inferred_flag_that_decides_is_a_doubt_until_it_is_confirmed(tmp_path):
    path = save(flagged_breach(), tmp_path / "a.csv")
    row = row_of(check(path), "thd", "L1")
    assert (row.verdict, row.n_excluded) == ("insufficient", 144)
    answer(tmp_path, row.note)
    assert row_of(check(path), "thd", "L1").verdict == "pass"


def test_an_inferred_flag_beside_a_dip_is_sure(tmp_path):
    dips = np.arange(WEEK) % 12 == 0
    frame = week({"THD U L1 [%]": around(3) + 6 * dips, "Flag": dips.astype(int)})
    frame["U L1 min [V]"] = around(222, 0.005) - 70 * dips
    assert row_of(check(save(frame, tmp_path / "a.csv")), "thd", "L1").verdict == "pass"


def test_an_alarm_is_no_flag(tmp_path):
    assert outcome(check(save(flagged_breach("THD alarm flag"), tmp_path / "a.csv"))) == "fail"


def test_a_corrected_file_that_drops_its_flags_disagrees(tmp_path):
    names = {"U L1 [V]": "voltage_l1_v", "THD U L1 [%]": "thd_l1_pct", "flagged": "flagged"}
    first = flagged_breach("flagged").rename(columns=names)[list(names.values())]
    survey, _ = survey_of(tmp_path, {"a.csv": first, "b.csv": first.assign(flagged=0)})
    assert "a.csv and b.csv disagree on the flags" in row_of(survey.assess(), "thd", "L1").note
    assert survey.sql("FROM findings")["message"].str.contains("disagree on 144 values").any()
