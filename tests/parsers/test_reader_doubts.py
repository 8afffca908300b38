"""What the table reader cannot settle comes as a doubt, and never as a silent gap."""

import io
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from xlsxwriter import Workbook

from parsers.synthetic import MONDAY, cells, columns, doubted, read, table, zipped
from pqparsers import ReadError
from pqparsers.model.doubt import UNREADABLE

FILES = Path(__file__).with_name("files")


def plain(header, *rows):
    return table(f"start;{header}", *(f"%F %XZ;{row}" for row in rows))


@pytest.mark.parametrize(
    "cell", [">300", "OVER", "OL", "inf", "-inf", "#N/A", "#NV", "01.Mai", "TRUE", "23?", "9.9E37"]
)
def test_an_unread_cell(cell):
    export = read(plain("voltage_l1_v;pst_l1", "230.5;0.5", f"{cell};0.5", "231.5;0.5"))
    assert columns(export)["voltage_l1_v"] == ("V", [230.5, None, 231.5])
    assert doubted(export) == {("voltage_l1_v", "00:10", "V"): UNREADABLE}
    assert "under 'voltage_l1_v' (line 3)" in export.doubts[0].cause


@pytest.mark.parametrize(
    "cell", ["", "---", "- - -", "NaN", "n. def.", "epäluku", "не число", "-9999", "1e38", "N/A"]
)
def test_a_mark_for_no_value_is_a_gap(cell):
    export = read(plain("voltage_l1_kv;pst_l1", "0.23;0.5", f"{cell};0.5", "0.231;0.5"))
    assert columns(export)["voltage_l1_v"] == ("V", [230, None, 231])
    assert not export.doubts


def test_a_column_of_nothing_but_unread_cells():
    export = read(plain("voltage_l1_v;thd_l1_pct", *["230.5;01.Mai"] * 4))
    assert list(columns(export)) == ["voltage_l1_v"]
    assert list(doubted(export).values()) == [UNREADABLE] * 4


DAMAGE = {
    "time": lambda line: "2026-01-19 2?" + line[13:],
    "no time": lambda line: line[line.index(";") :],
    "short": lambda line: line.rpartition(";")[0],
    "long": lambda line: line + ";1.5",
    "nul": lambda line: line[:22] + "\0\0" + line[24:],
    "cut in its time": lambda line: line[:15],
}


@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_skipped_row(damage, row):
    lines = plain("voltage_l1_v;pst_l1", *["230.5;0.5"] * 8).split("\n")
    lines[row + 1] = DAMAGE[damage](lines[row + 1])
    assert doubted(read("\n".join(lines))) == {
        ("voltage_l1_v", f"00:{row}0", "V"): UNREADABLE,
        ("pst_l1", f"00:{row}0", ""): UNREADABLE,
    }


@pytest.mark.parametrize("stray", ["# restarted on 2026-01-19", "start;voltage_l1_v;pst_l1"])
def test_comments_headers_footers_and_a_cut_last_row_are_no_doubt(stray):
    lines = plain("voltage_l1_v;pst_l1", *["230.5;0.5"] * 8).split("\n")
    lines[3] = stray
    assert not read("\n".join([*lines, "Maximum;230.5;0.5\n"])).doubts
    assert not read("\n".join(lines)[:-7]).doubts


@pytest.mark.parametrize("broken", ["1\n2.5", "12\n.5", "12.\n5", "\n12.5"])
@pytest.mark.parametrize("end", ["", ";"])
def test_a_line_break_in_the_last_number(broken, end):
    rows = [f"230.5;{thd}{end}" for thd in ("2.5", "2.5", broken, "2.5", "2.5")]
    export = read(plain(f"voltage_l1_v;thd_l1_pct{end}", *rows))
    assert columns(export)["thd_l1_pct"] == ("%", [2.5, 2.5, None, 2.5, 2.5])
    assert doubted(export) == {("thd_l1_pct", "00:20", "%"): UNREADABLE}


@pytest.mark.parametrize(
    ("first", "second", "kept", "other"),
    [("9.5", "2.5", 2.5, [9.5]), ("8.4", "8", 8.4, []), ("8", "8.4", 8.4, []), ("3", "3", 3, [])],
)
def test_two_rows_for_one_interval(first, second, kept, other):
    export = read(plain("thd_l1_pct", first, "2.5", "2.5") + f"{MONDAY}Z;{second}\n")
    assert columns(export)["thd_l1_pct"][1][0] == kept
    assert list(doubted(export).values()) == other


def test_a_guessed_unit_is_a_doubt_until_the_thd_settles_it():
    header = "voltage_l1_v;voltage_h3_l1;voltage_h5_l1"
    assert doubted(read(plain(header, "230;6.9;9.2"))) == {
        ("voltage_h3_l1_pct", "00:00", "V"): 6.9,
        ("voltage_h5_l1_pct", "00:00", "V"): 9.2,
    }
    assert not read(plain(f"{header};thd_l1_pct", "230;6.9;9.2;5.0")).doubts


def test_percentages_without_a_unit_may_be_fractions():
    assert list(doubted(read(plain("unbalance", "0.035"))).values()) == [3.5]
    assert not read(plain("unbalance_pct", "0.035")).doubts
    assert not read(plain("unbalance", "0.35")).doubts


@settings(max_examples=100)
@given(
    st.integers(0, 300),
    st.sampled_from(["?", "\0", '"', ";", "\n", "x", ";;"]),
    st.sampled_from([1, -1]),
)
@example(at=220, junk="\n", direction=1)
def test_damage_in_mid_file_loses_no_value_in_silence(at, junk, direction):
    header, *rows = plain("voltage_l1_v;thd_l1_pct", *["230.5;2.5"] * 14).splitlines()
    text = "\n".join([header, *rows[::direction], ""])
    at += len(header) + len(rows[0]) + 2
    export = read(text[:at] + junk + text[at:])
    open_cells = {(key, time) for key, time, _ in doubted(export)}
    for (_, start_s, channel, _), _ in cells(read(text)).items() - cells(export).items():
        assert (channel.key, str(np.datetime64(start_s, "s"))[11:16]) in open_cells


def workbook(change=lambda xml: xml):
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.0%"})
        sheet.set_column(1, 1, 9, percent)
        sheet.write_row(0, 0, ["start", "unbalance_pct", "pst_l1"])
        for row in range(1, 4):
            sheet.write_row(row, 0, [f"2026-01-19 00:{row}0Z", 0.026, 0.5])
        sheet.write_formula(3, 2, "=1/0", None, "#DIV/0!")
    with zipfile.ZipFile(file) as package:
        parts = {path: package.read(path).decode() for path in package.namelist()}
    path = "xl/worksheets/sheet1.xml"
    return zipped(parts | {path: change(parts[path])})


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml,
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'<c (r="\w+") ([st]="\w+")', r"<c \2 \1", xml).replace('"', "'"),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: xml.replace(' s="1"', ""),
        lambda xml: re.sub("<cols>.*</cols>", "", xml).replace("<f>", '<f t="shared" si="1">'),
        lambda xml: (
            re.sub('<cols>.*</cols>| s="1"', "", xml)
            .replace('<row r="4"', '<!-- <row r="9"> --><row r="4"')
            .replace('<c r="B', '<c s = "1" r="B')
        ),
    ],
    ids=[
        "as written",
        "no positions",
        "other order",
        "prefixes",
        "column style",
        "formula",
        "comment",
    ],
)
def test_percentages_and_errors_however_the_xml_is_written(change):
    export = read(workbook(change))
    assert columns(export)["unbalance_pct"] == ("%", [2.6] * 3)
    assert doubted(export) == {("pst_l1", "00:30", ""): UNREADABLE}
    assert "'#DIV/0!'" in export.doubts[0].cause


def test_an_error_cell_in_an_old_workbook():
    data = (FILES / "plain-synthetic.xls").read_bytes()
    at = data.index(b"\x7e\x02\x0a\x00\x01\x00\x01\x00")
    # The number in B2 becomes a BOOLERR record of the same length, which holds #DIV/0!.
    patched = data[:at] + struct.pack("<H", 0x205) + data[at + 2 : at + 10] + b"\x07\x01"
    with pytest.raises(ReadError, match="1 cell holds no number, such as '#DIV/0!'"):
        read(patched + data[len(patched) :])


@pytest.mark.parametrize("part", ["META-INF/manifest.xml", "[Content_Types].xml"])
def test_other_spreadsheets_are_refused(part):
    with pytest.raises(ReadError, match=r"Save it as \.xlsx"):
        read(zipped({part: "", "xl/workbook.bin": ""}))


def test_the_nominal_voltage_that_a_file_states():
    text = "Instrument:\tMemobox 300\nNominal voltage:\t220 V\n" + table(
        "Date\tTime\tU mean L1 [V]", *["%d.%m.%Y\t%X\t245"] * 3
    )
    assert read(text).nominal_voltage == 220
