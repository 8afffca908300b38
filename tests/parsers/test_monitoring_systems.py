"""Tables as databases and portals export them: by phase, by parameter, or of several meters."""

import io

import pytest
from xlsxwriter import Workbook

import pqparsers
from parsers.synthetic import doubted, firsts, table
from pqparsers.common.errors import ReadError
from pqparsers.model.export import ReadOptions
from pqparsers.parse import parse


def rows(template):
    return [template.replace("@", str(n % 10)) for n in range(30)]


def read(text, name="file", **options):
    data = text.encode() if isinstance(text, str) else text
    return parse(data, name, ReadOptions(timezone="UTC", **options))[0]


BY_PHASE = table("Time,Phase,U [V],THD U [%]", *rows("%F %X,1,230.@,2.@\n%F %X,2,240.@,3.@"))
BY_PARAMETER = table(
    "id,Time,Parameter,Value,Unit",
    *rows(
        "7,%F %X,U L1,0.230@,kV\n8,%F %X,U L2,240.@,V\n"
        "9,%F %X,THD U L1,2.@,%%\n9,%F %X,THD U L2,3.@,%%"
    ),
)
EXPECTED = {
    "voltage_l1_v": (230, "V"),
    "voltage_l2_v": (240, "V"),
    "thd_l1_pct": (2, "%"),
    "thd_l2_pct": (3, "%"),
}


@pytest.mark.parametrize("text", [BY_PHASE, BY_PARAMETER])
def test_a_row_for_each_phase_or_parameter(text):
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        for at, line in enumerate(text.splitlines()):
            sheet.write_row(at, 0, line.split(","))
    assert firsts(read(text)) == firsts(read(file.getvalue())) == EXPECTED


def test_a_second_value_for_a_parameter_is_a_doubt():
    export = read(BY_PARAMETER + "9,2026-01-19 00:10:00,THD U L2,9.5,%\n")
    assert doubted(export) == {("thd_l2_pct", "00:00", "%"): 3.1}


def test_a_damaged_row_of_a_long_table_is_named():
    with pytest.raises(ReadError, match="row 62: its cells do not fit the 4 headers"):
        read(BY_PHASE + "2026-01-19 05:00:00,1,230\n")


@pytest.mark.parametrize(
    ("name", "header"),
    [("mill_L2.csv", "Voltage [V]"), ("Phase B.csv", "Spannung"), ("Voltage_L2.csv", "Value")],
)
def test_the_name_of_the_file_completes_its_headers(name, header):
    export = read(table(f"Time,{header}", *rows("%F %X,230.@")), name)
    assert firsts(export) == {"voltage_l2_v": (230, "V")}


def test_each_phase_has_its_own_unit():
    export = read(table("Time,U1,U2", *rows("%F %X,0.230@,231.@")))
    assert firsts(export) == {"voltage_l1_v": (230, "V"), "voltage_l2_v": (231, "V")}


@pytest.mark.parametrize(
    ("header", "second"),
    [("Meter 1 Voltage,Meter 2 Voltage", "@Meter 2"), ("PM1 U1 [V],PM2 U1 [V]", "@PM2")],
)
def test_meters_side_by_side_are_no_phases(header, second):
    text = table(f"Time,{header}", *rows("%F %X,230.@,240.@"))
    with pytest.raises(ReadError, match="--meter @NAME"):
        read(text)
    assert firsts(read(text, meter=second)) == {"voltage_l1_v": (240, "V")}


def test_a_clock_in_the_last_of_many_columns():
    orders = ",".join(f"U1 H{order} [%]" for order in range(2, 42))
    export = read(table(f"{orders},Zeit", *rows("0.@," * 40 + "%F %X")))
    assert len(firsts(export)) == 40


def test_the_nominal_voltage_shows_kilovolts(tmp_path):
    path = tmp_path / "mv.csv"
    path.write_text(table("Zeit,U12,U23", *rows("%F %X,20.1@,20.2@")), encoding="utf-8")
    with pytest.raises(ReadError, match="if they are kV, state the nominal voltage"):
        pqparsers.read(path)
    assert pqparsers.read(path, nominal_voltage=20_000).measurements["value"].min() == 20_100
