"""The quick ways through text give what the tolerant route gives."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsers.synthetic import content, doubted, read, sample, table
from pqparsers.common.errors import ReadError
from pqparsers.table.find import plain_numbers as clean
from pqparsers.table.find import text

HEADER = "start;voltage_l1_v;thd_l1_pct"
STRAYS = ["Paused", "", "Rows;30", "Mean;231,5;2,5", "#N/A;#N/A;#N/A", ";231,5;2,5", "5", ",5;2,5"]
FILES = {
    "plain": table(HEADER, *(f"%F %X;23{n % 10},5;2,5" for n in range(30))),
    "sonel": sample("sonel").decode("cp1250"),
}


def outcome(data):
    try:
        export = read(data)
    except ReadError as error:
        return str(error)
    causes = [doubt.cause for doubt in export.doubts]
    return content(export), doubted(export), causes, export.notes


@settings(max_examples=60)
@given(
    st.sampled_from(list(FILES)),
    st.lists(
        st.tuples(st.integers(0, 25), st.sampled_from([*STRAYS, HEADER, "start;pst_l1;pst_l2"])),
        min_size=1,
        max_size=4,
    ),
)
def test_both_ways_agree(name, strays):
    lines = FILES[name].splitlines()
    for from_end, stray in strays:
        lines.insert(len(lines) - from_end, stray)
    data = "\r\n".join([*lines, ""])
    quick = outcome(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "read_without_strays", lambda *_: None)
        assert quick == outcome(data)


def test_a_footer_keeps_the_rows_off_the_tolerant_route(monkeypatch):
    monkeypatch.delattr(text, "read_sheets")
    export = read(FILES["plain"] + "Rows;30\n")
    assert export.notes == ("Skipped 1 row with no time, such as 'Rows 30' (line 32).",)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r\r\n", "\r", "\n\n"])
def test_a_large_file_reads_alike_in_pieces(monkeypatch, line_end):
    whole = content(read(FILES["plain"]))
    monkeypatch.setattr(clean, "_PIECE_BYTES", 100)
    monkeypatch.delattr(text, "read_sheets")
    assert content(read(FILES["plain"].replace("\n", line_end))) == whole
