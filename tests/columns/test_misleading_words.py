"""A word that the vocabulary knows may be a part of a name. It must not excuse a breach."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from columns.weeks import around, check, outcome, save, save_sheets, week, with_breach
from parsers.synthetic import columns, read, uses
from pqparsers import ReadError
from pqsurvey.cli.main import main
from surveys import WEEK

THD, UNBALANCE, PLT, H5 = (3, 10), (0.5, 2.8), (0.4, 1.6), (3, 7.5)
LOW_VOLTAGE, FREQUENCY = (230, 200, 0.01), (50, 53, 0.001)


def only(columns):
    return week(columns)[list(columns)]


@pytest.mark.parametrize(
    ("header", "levels"),
    [
        ("Degree of unbalance [%]", UNBALANCE),
        ("Inter-phase unbalance [%]", UNBALANCE),
        ("Current voltage unbalance [%]", UNBALANCE),
        ("Unbalance (current value) [%]", UNBALANCE),
        ("Low voltage unbalance [%]", UNBALANCE),
        ("Wind farm U2/U1 [%]", UNBALANCE),
        ("Power supply Qzx [%]", UNBALANCE),
        ("Voltage unbalance Trafo 0 [%]", UNBALANCE),
        ("Vneg/Vpos (%)", UNBALANCE),
        ("Un [%]", UNBALANCE),
        ("U L1 [%]", THD),
        ("Peak Road THD U L1 [%]", THD),
        ("THD U L1 incl. interharmonics [%]", THD),
        ("THD U L1 (odd+even) [%]", THD),
        ("THD U L1 max [%]", THD),
        ("Odd harmonics U L1 H5 [%]", H5),
        ("Harmonic U L1 Trafo 3 [%]", (0.3, 1.7)),
        ("Plt (S)", PLT),
        ("Pst L1 (Pinst)", PLT),
        ("Tan so (Hz)", FREQUENCY),
    ],
)
def test_a_known_word_hides_no_breach(tmp_path, header, levels):
    assert outcome(check(save(week({header: with_breach(*levels)}), tmp_path / "a.csv"))) != "pass"


@pytest.mark.parametrize(
    "header",
    [
        "Voltage angle L1 [°]",
        "U L1 H5 angle",
        "Peak voltage L1 [V]",
        "Interharmonic U L1 5 [%]",
        "THD U L1 odd [%]",
        "H5 P L1 [W]",
        "Current unbalance qzx [%]",
        "Voltage sensor temperature L1 [°C]",
        "T [C]",
        "Tap position",
        "Load [%]",
    ],
)
def test_a_clear_idiom_is_not_needed(header):
    assert uses(read(week({header: around(9)}).to_csv()))[header] == "not needed"


@pytest.mark.parametrize(
    "values",
    [
        with_breach(*UNBALANCE) / 100,
        [f"{value} pst" for value in with_breach(*UNBALANCE)],
    ],
    ids=["fractions", "an unknown unit in each cell"],
)
def test_an_unknown_column_in_another_form(tmp_path, values):
    assert outcome(check(save(week({"Qzx": values}), tmp_path / "a.csv"))) == "insufficient"


def test_whole_percentages_are_no_codes(tmp_path):
    values = np.repeat([1, 2, 3, 1], [250, 50, 144, WEEK - 444])
    assert outcome(check(save(week({"Qzx [%]": values}), tmp_path / "a.csv"))) == "insufficient"


def test_a_lost_phase_under_an_unknown_word(tmp_path):
    frame = week({"Qzx fase 2 [V]": np.zeros(WEEK)}).drop(columns="U L2 [V]")
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "insufficient"


def test_a_nominal_voltage_that_varies_is_a_measurement(tmp_path):
    frame = only({"Un": with_breach(*LOW_VOLTAGE), "THD U L1 [%]": around(3)})
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "insufficient"
    assert outcome(check(save(week({"Un": around(1.5, 0.9)}), tmp_path / "a.csv"))) == "pass"


def test_a_bare_unbalance_without_currents_is_the_voltage_s_at_any_size(tmp_path):
    assert outcome(check(save(week({"Unbalance [%]": around(30)}), tmp_path / "a.csv"))) != "pass"


def test_a_mark_about_the_supply_is_no_gap(tmp_path):
    frame = week()
    frame.iloc[300:330, 0] = around(190, 0.01, n=30)
    frame["Status"] = np.where(frame["U L1 [V]"] < 207, "Bad voltage", "OK")
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "fail"


@pytest.mark.parametrize("phases", ["RST", "UVW", "ABC"])
def test_a_phase_in_brackets_is_no_unit(phases):
    frame = week({f"Plt ({phase})": around(0.4, seed=ord(phase)) for phase in phases})
    assert {"plt_l1", "plt_l2", "plt_l3"} <= columns(read(frame.to_csv())).keys()


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        (["RS間電圧 [V]", "ST間電圧 [V]", "TR間電圧 [V]"], ["l12", "l23", "l31"]),
        ([f"Напряжение фаза {phase}, В" for phase in "АВС"], ["l1", "l2", "l3"]),
    ],
)
def test_phases_in_other_scripts(headers, expected):
    frame = week().set_axis(headers, axis=1)
    assert list(columns(read(frame.to_csv()))) == [f"voltage_{phase}_v" for phase in expected]


def test_the_name_of_a_group_of_channels_is_no_part_of_their_meaning():
    added = {"I1 [A]": around(40), "U_UNBAL- [%]": around(1), "U_UNBAL0 [%]": around(0.2)}
    frame = week(added).rename(columns=lambda header: header.replace(" [", "@POWER/0 ["))
    found = columns(read(frame.to_csv()))
    assert found["unbalance_pct"][1] == added["U_UNBAL- [%]"].tolist()


@pytest.mark.parametrize(
    "title", ["Low voltage", "10 min", "Min Max Avg", "Power Quality", "Energy", "Current week"]
)
@pytest.mark.parametrize(
    ("header", "levels"),
    [("U L1 [V]", LOW_VOLTAGE), ("U2/U1 [%]", UNBALANCE), ("Plt L1", PLT), ("f", FREQUENCY)],
)
def test_a_sheet_s_name_never_overrules_a_header(tmp_path, title, header, levels):
    path = save_sheets({title: week({header: with_breach(*levels)})}, tmp_path / "a.xlsx")
    assert outcome(check(path)) == "fail"


def test_a_sheet_with_a_row_for_each_quantity(tmp_path):
    turned = only({"THD U L1 [%]": with_breach(*THD)}).T.rename_axis("Time")
    assert outcome(check(save_sheets({"U": week(), "X": turned}, tmp_path / "a.xlsx"))) == "fail"


def test_a_two_hourly_plt_without_times(tmp_path):
    sheets = {"U": week(), "X": pd.DataFrame({"Plt L1": with_breach(*PLT)[::12]})}
    assert outcome(check(save_sheets(sheets, tmp_path / "a.xlsx"))) == "insufficient"


@pytest.mark.parametrize("text", ["Low Road", "Low voltage", "Peak Farm", "7011234"])
def test_a_constant_of_a_long_table_is_no_part_of_its_names(text):
    frame = week(n=48)
    long = frame.reset_index().melt("Time", var_name="Parameter", value_name="Value")
    export = read(long.assign(Place=text).to_csv(index=False))
    assert columns(export) == columns(read(frame.to_csv()))


def test_two_places_in_one_table_are_refused():
    both = pd.concat([week(n=48).assign(Place="North"), (week(n=48) + 9).assign(Place="South")])
    with pytest.raises(ReadError, match="--meter @NAME"):
        read(both.sort_index(kind="stable").to_csv())


def test_a_draft_for_one_file_spares_no_other_file_the_checks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other = save(week({"U L1 [%]": with_breach(*THD)}), tmp_path / "b.csv")
    CliRunner().invoke(main, ["inspect", str(save(week(), tmp_path / "a.csv"))])
    assert [path.name for path in (tmp_path / "profiles").iterdir()] == ["a-meter.toml"]
    assert outcome(check(other)) == "insufficient"
