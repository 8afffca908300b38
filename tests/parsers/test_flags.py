"""Which intervals a file's marks flag. A flag can take a breach out of the count."""

import pytest

from parsers.synthetic import noted, read, table


def flags(header, marks, **options):
    export = read(table(header, *(f"%F %X;{mark};230.5" for mark in marks)), **options)
    (block,) = export.blocks
    return export, None if block.flagged is None else block.flagged.astype(int).tolist()


@pytest.mark.parametrize("cell", ["#N/A", "#WERT!", "###", "Err:502", "?", "-9999", "\ufffd"])
@pytest.mark.parametrize(
    ("header", "clear", "raised"),
    [
        ("start;flagged;voltage_l1_v", "0", "1"),
        ("Zeit;Markierung;Spannung L1 [V]", "", "#"),
        ("Zeit;Gültig;Spannung L1 [V]", "ja", "nein"),
    ],
)
def test_a_cell_that_cannot_be_read_flags_nothing(header, clear, raised, cell):
    export, found = flags(header, [clear, cell, raised, "NaN", clear])
    assert found == [0, 0, 1, 0, 0]
    assert noted(export, "could not be read and flagged nothing")


def test_status_bits(tmp_path):
    profile = (
        'flag = "S"\nflag_bits = [1, 4]\n[clock]\nend = "T"\n[columns]\n"U{phase}" = "voltage"'
    )
    (tmp_path / "own.toml").write_text(profile, encoding="utf-8")
    marks = ["1", "2", "0x10", "13", "00000003", "odd"]
    assert flags("T;S;U1", marks, profile_folder=tmp_path)[1] == [0, 1, 1, 0, 1, 0]


def test_a_status_of_unknown_codes_flags_nothing_and_is_pointed_out():
    export, found = flags("Time;Status1;U1_rms_AVG", ["00100", "00100", "00110", "00100"])
    assert found is None
    assert noted(export, "'Status1' may flag intervals")
