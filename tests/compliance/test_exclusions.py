"""Periods to which the standards do not apply."""

import pytest

from pqsurvey import SurveyError
from pqsurvey.common.times import describe
from pqsurvey.inputs.exclusions import read_exclusions
from pqsurvey.inputs.register import Register, Site
from surveys import healthy, make_survey, row_of


def write(folder, *lines, header="site,start,end,reason"):
    (folder / "exclusions.csv").write_text("\n".join([header, *lines]), encoding="utf-8")


def read(folder):
    register = Register([Site(site="Mill", timezone="Europe/Helsinki")], folder / "sites.csv")
    return read_exclusions(folder, register, None)["Mill"]


def test_an_exclusion_says_whether_it_changed_a_verdict(cli, tmp_path):
    frame = healthy()
    frame.loc["2026-01-06 08:00":"2026-01-06 09:50", "voltage_l1_v"] = 180
    survey = make_survey(tmp_path, {"mill": frame})
    assert row_of(survey.assess(), "voltage_extreme", "L1").verdict == "fail"

    generator = "mill,2026-01-06 08:05,2026-01-06 10:00,Generator <temporary>"
    write(tmp_path, generator, ",2026-01-08,2026-01-08,Storm")
    row = row_of(survey.assess(), "voltage_extreme", "L1")
    assert (row.verdict, row.n_excluded) == ("pass", 12 + 144)
    listed = survey.export("exclusions")
    assert list(listed["changed_verdict"]) == [True, False]
    assert listed["changes"][0] == "voltage_extreme L1 is pass, and would be fail without it"
    assert "Generator <temporary>" in cli("-C", tmp_path, "assess").stdout

    write(tmp_path, generator, generator.replace("Generator", "Also a generator"))
    assert list(survey.export("exclusions")["changed_verdict"]) == [True, True]

    write(tmp_path)
    assert row_of(survey.assess(), "voltage_extreme", "L1").verdict == "fail"


@pytest.mark.parametrize(
    "cells",
    [
        "2026-01-13 08:30;2026-01-13 24:00",
        "13-Jan-26 8:30;13 January 2026",
        "13.1.2026 8.30;13.1.2026",
        "1/13/26 8:30 AM;1/14/26 12:00 AM",
        "13/01/2026 08:30:00;14/01/2026 00:00",
        "2026-01-13T06:30Z;2026-01-13T23:00+01:00",
        "46035,35416667;46035",
    ],
)
def test_times_as_people_and_excel_write_them(tmp_path, cells):
    write(tmp_path, f" mill ;{cells};Fault", header="\ufeffSite;Start;End;Reason")
    (found,) = read(tmp_path)
    assert describe(found.period) == "from 2026-01-13 06:30 to 2026-01-13 22:00 UTC"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Mill,2026-01-06,2026-01-07,", "has no reason"),
        ("Mil,2026-01-06,2026-01-07,Fault", "Did you mean 'Mill'"),
        ("Mill,2026-01-06 10:00,2026-01-06 09:00,Fault", "not after the start"),
        ("Mill,2026-01-06,,Fault", "end '' is no date"),
        ("Mill,2026-02-30,2026-03-01,Fault", "start '2026-02-30' is no date"),
        ("Mill,01/02/2026,03/02/2026,Fault", "the day or the month may come first"),
    ],
)
def test_mistakes(tmp_path, line, message):
    write(tmp_path, line)
    with pytest.raises(SurveyError, match=f"exclusions.csv, line 2: .*{message}"):
        read(tmp_path)
