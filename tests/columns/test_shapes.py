"""Ordinary shapes of tables, each of which must give the values that were put into it."""

import numpy as np
import pandas as pd
import pytest

from columns.weeks import around, check, outcome, save, save_sheets, week
from parsers.synthetic import columns, doubted, noted, read, table, uses
from pqparsers import ReadError
from surveys import row_of

N = 48
TIMES = week(n=N).index
VALUES = {
    (quantity, phase, statistic): (around(level, 0.01, seed=phase, n=N) + shift).round(3)
    for quantity, level in (("voltage", 230), ("thd", 3))
    for phase in (1, 2, 3)
    for statistic, shift in (("avg", 0), ("min", -1), ("max", 1))
}
LONG = pd.concat(
    pd.DataFrame({"Time": TIMES, "quantity": q, "phase": p, "statistic": s, "value": values})
    for (q, p, s), values in VALUES.items()
).assign(
    name=lambda f: f["quantity"].map({"voltage": "Voltage", "thd": "Voltage THD"}),
    unit=lambda f: f["quantity"].map({"voltage": "V", "thd": "%"}),
    line=lambda f: "L" + f["phase"].astype(str),
)
EXPECTED = {
    f"{q}{'' if s == 'avg' else f'_{s}'}_l{p}_{'v' if q == 'voltage' else 'pct'}": values.tolist()
    for (q, p, s), values in VALUES.items()
}


def values_of(content):
    return {key: values for key, (_, values) in columns(read(content)).items()}


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("{line}", "{name} {statistic} [{unit}]"),
        ("Phase {phase}", "{name} {statistic} [{unit}]"),
        ("{name}", "{line} {statistic} [{unit}]"),
        ("{statistic}", "{name} {line} [{unit}]"),
        ("{name} {statistic}", "{line}"),
        ("{name} {line} {statistic}", "Value"),
    ],
)
def test_a_sheet_for_each_phase_quantity_or_statistic(tmp_path, title, header):
    rows = LONG.to_dict("records")
    named = LONG.assign(
        title=[title.format(**row) for row in rows], header=[header.format(**row) for row in rows]
    )
    sheets = {
        name: part.pivot(index="Time", columns="header", values="value")
        for name, part in named.groupby("title")
    }
    assert values_of(save_sheets(sheets, tmp_path / "a.xlsx").read_bytes()) == EXPECTED


def test_sheets_that_only_continue_one_table(tmp_path):
    frame = week(n=N)
    path = save_sheets({"Sheet1": frame[:20], "Sheet2": frame[20:]}, tmp_path / "a.xlsx")
    assert values_of(path.read_bytes())["voltage_l1_v"] == frame["U L1 [V]"].tolist()


@pytest.mark.parametrize("above", ["", "# Exported by a logger\n# Site: mill, feeder 2\n\n"])
@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        {"name": "Signal", "line": "Conductor", "statistic": "Aggregate", "value": "Reading"},
        {"name": "Qx", "line": "Qy", "statistic": "Qz", "unit": "Qw", "value": "Value"},
        {"name": "Parameter", "phase": "Phase", "statistic": "Statistic", "value": "Value"},
    ],
)
def test_a_long_table(names, by_time, above):
    rows = LONG.sort_values("Time", kind="stable") if by_time else LONG
    rows = (
        rows[["Time", *names]].rename(columns=names).assign(Id=np.arange(len(rows)), Place="Mill")
    )
    assert values_of(above + rows.to_csv(index=False)) == EXPECTED


def test_a_long_table_whose_values_stand_under_another_word():
    rows = [
        f"CT-208,sensor.meter_voltage_l{phase},{230 + phase}.{n},2026-01-05T00:{n}0:00Z"
        for phase in (1, 2)
        for n in range(1, 5)
    ]
    found = values_of("\n".join(["Place,entity_id,state,last_changed", *rows, ""]))
    assert found["voltage_l2_v"] == [232.1, 232.2, 232.3, 232.4]


def test_a_statistic_column_beside_wide_columns():
    wide = LONG.assign(header=LONG["name"] + " " + LONG["line"] + " [" + LONG["unit"] + "]")
    wide = wide.pivot(index=["Time", "statistic"], columns="header", values="value")
    assert values_of(wide.rename_axis(["Time", "Type"]).to_csv()) == EXPECTED


def test_a_long_table_keeps_both_passes_of_the_repeated_hour():
    times = pd.date_range("2025-10-26 00:00", periods=30, freq="10min", tz="Europe/Helsinki")
    rows = [
        f"{time:%F %R},Voltage L{phase},{230 + phase + n / 100}"
        for phase in (1, 2)
        for n, time in enumerate(times)
    ]
    found = values_of("\n".join(["Time,Series,Value", *rows, ""]))
    assert found["voltage_l2_v"] == [232 + n / 100 for n in range(30)]


def test_rows_whose_seconds_were_cut_off_are_spread_over_their_minute():
    frame = week(start="2026-01-05 06:00:20", n=200, step="10s")
    whole, cut = (read(frame.to_csv(date_format=form)) for form in ("%F %X", "%F %R"))
    assert columns(cut) == columns(whole)
    assert cut.blocks[0].start_s.tolist() == whole.blocks[0].start_s.tolist()


def test_samples_on_one_stamp_are_alternatives_to_one_another(tmp_path):
    frame = week(n=3 * 1008, step="200s")
    frame.index = frame.index.floor("10min")
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "pass"
    frame.iloc[900, 0] = 190
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "insufficient"


def test_two_meters_that_nothing_tells_apart_are_still_refused():
    both = pd.concat([week(n=N), week(n=N) + 9]).sort_index(kind="stable")
    with pytest.raises(ReadError, match="no column tells those rows apart"):
        read(both.to_csv())


@pytest.mark.parametrize("n_extra", [60, 900])
def test_extra_rows_on_change(n_extra):
    regular, rng = week(n=288, step="5min"), np.random.default_rng(1)
    offsets_s = 300 * rng.integers(0, 287, n_extra) + rng.integers(20, 280, n_extra)
    extra = week(n=n_extra).set_axis(regular.index[0] + pd.to_timedelta(offsets_s, "s"))
    found = values_of(pd.concat([regular, extra]).sort_index().to_csv(index_label="Time"))
    assert found["voltage_l1_v"] == regular["U L1 [V]"].tolist()


def test_a_nul_after_the_text_of_an_unused_column_loses_no_row():
    rows = ["%F %X,231.5,fine"] * 6
    text = table("start,voltage_l1_v,Remark", *rows).replace("fine", "fine\0", 1)
    assert (len(values_of(text)["voltage_l1_v"]), read(text).doubts) == (6, ())
    assert read(text.replace("231.5,fine\0", "231\0,fine")).doubts


@pytest.mark.parametrize(
    "header", ["Start time,Duration [ms],Event type,Residual [V]", "Datum;Zeit;Dauer;Ereignis"]
)
def test_an_event_list_of_any_make_without_rows(header):
    assert read(f"Event report\n{header}\n").events == ()


def test_a_header_below_the_limit():
    with pytest.raises(ReadError, match="within the first 200 rows"):
        read("a remark\n" * 210 + week(n=N).to_csv())


def test_a_cell_under_a_bound_lies_between_zero_and_that_bound(tmp_path):
    export = read(table("start,voltage_h15_l1_pct", "%F %X,0.3", "%F %X,<0.1", "%F %X,0.2"))
    assert (columns(export)["voltage_h15_l1_pct"][1], [*doubted(export).values()]) == (
        [0.3, 0.1, 0.2],
        [0],
    )
    frame = week({"U L1 H6 [%]": np.where(np.arange(1008) % 2, "<1", "0.2")})
    assert row_of(check(save(frame, tmp_path / "a.csv")), "h6", "L1").verdict == "insufficient"


def test_bad_quality_is_a_gap_in_its_own_column():
    rows = ["%F %X,231.5,Good,229.5,Good"] * 4
    rows[1] = "%F %X,0,Bad,229.5,Good"
    found = values_of(table("Time,U1 [V],U1 Quality,U2 [V],U2 Quality", *rows))
    assert found == {"voltage_l1_v": [231.5, None, 231.5, 231.5], "voltage_l2_v": [229.5] * 4}


def test_trouble_in_columns_that_no_clause_needs_refuses_nothing():
    rows = [f"%F %X;231;20.100;1.{n};#REF!;12 kWh" for n in range(5)]
    export = read(table("Time;U1 [V];P [W];Un;Qzx;Wvy", *rows))
    assert (list(columns(export)), uses(export)["P [W]"]) == (["voltage_l1_v"], "not needed")


def test_obis_codes():
    header = "0-0:1.0.0;1-1:52.25.0 [V];1-0:32.24.124 [%];1-0:72.7.5 [%];1-1:1.8.0 [kWh]"
    export = read(table(header, *[f"%F %X;231.{n};2.5;1.5;4{n}.5" for n in range(5)]))
    assert list(columns(export)) == ["voltage_l2_v", "thd_l1_pct", "voltage_h5_l3_pct"]
    assert not noted(export, "not understand")
