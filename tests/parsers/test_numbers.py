"""Numbers, units and columns that could be misread in silence."""

import pytest

from parsers.synthetic import columns, firsts, left_out, noted, read, table
from pqparsers import ReadError


def plain(header, *rows, separator=";", **options):
    lines = (f"%F %X{separator}{row}" for row in rows)
    return read(table(f"start{separator}{header}", *lines), **options)


@pytest.mark.parametrize(
    ("volts", "watts", "thd"),
    [
        ("20,100.0", "1,234", "2.5"),
        ("20,100", "1,234.0", "2.5"),
        ("20.100", "1.234", "2,5"),
        ("20 100", "1\u00a0234,0", "2,5"),
        ("20'100", "1'234", "2.5"),
        ("2,01E4", "1234 kW", "2,5 %%"),
    ],
)
def test_thousands_separators(volts, watts, thd):
    export = plain("voltage_l12_v;active_power_kw;thd_l12_pct", *[f"{volts};{watts};{thd}"] * 4)
    assert [value for value, _ in firsts(export).values()] == [20100, 1_234_000, 2.5]


@pytest.mark.parametrize("written", ["20.100", "20,100"])
def test_a_mark_that_nothing_settles_is_asked_for(written):
    with pytest.raises(ReadError, match=r"line 2: .*thousands separator.*--decimal-mark"):
        plain("voltage_l12_v", written)
    for mark in ".,":
        volts, _ = firsts(plain("voltage_l12_v", written, decimal_mark=mark))["voltage_l12_v"]
        assert volts == (20.1 if mark in written else 20100)


@pytest.mark.parametrize("row", ['"230,5","2,25"', "230,5,2,25"])
def test_decimal_commas_in_a_comma_separated_file(row):
    export = plain("voltage_l1_v,thd_l1_pct", *[row] * 4, separator=",")
    assert firsts(export) == {"voltage_l1_v": (230.5, "V"), "thd_l1_pct": (2.25, "%")}


def test_decimal_commas_that_could_belong_to_either_column_are_refused():
    with pytest.raises(ReadError, match=r"line 2: .*export with semicolons"):
        plain("voltage_l1_v,thd_l1_pct", *["230,5,2"] * 4, separator=",")


@pytest.mark.parametrize(
    "word",
    ["", " ", "---", "NaN", "n. def.", "#NV", "#ZAHL!", "#DIV/0!", "epäluku", "не число", "inf"],
)
def test_words_for_no_number(word):
    export = plain("voltage_l1_v;pst_l1", "230,5;0,5", f"{word};0,5", "231,5;0,5")
    assert columns(export)["voltage_l1_v"] == ("V", [230.5, None, 231.5])


@pytest.mark.parametrize(
    ("header", "key", "expected"),
    [
        ("voltage_l12_kv", "voltage_l12_v", (1100, "V")),
        ("voltage_l1_pct_nominal", "voltage_l1_v", (1.1, "%nominal")),
        ("Voltage L1 max [kV]", "voltage_max_l1_v", (1100, "V")),
        ("active_power_mw", "active_power_w", (1_100_000, "W")),
        ("reactive_power_l2_kvar", "reactive_power_l2_var", (1100, "var")),
        ("current_n_ka", "current_n_a", (1100, "A")),
        ("thd_l1_pct_rms", "thd_l1_pct", (1.1, "%rms")),
        ("voltage_h11_l12_pct_nominal", "voltage_h11_l12_pct", (1.1, "%nominal")),
        ("voltage_h5_max_l1_v", "voltage_h5_max_l1_pct", (1.1, "V")),
        ("current_h5_l1_pct", "current_h5_l1_a", (1.1, "%")),
    ],
)
def test_units_and_statistics(header, key, expected):
    assert firsts(plain(header, "1.1")) == {key: expected}


@pytest.mark.parametrize(
    "header", ["voltage_l2 [A]", "voltage_l2_p95_v", "voltage_h51_l1_pct", "voltage_peak_l2_v"]
)
def test_a_column_that_only_resembles_a_known_one_is_left_out(header):
    export = plain(f"voltage_l1_v;{header}", "230.5;1.5")
    assert (list(columns(export)), list(left_out(export))) == (["voltage_l1_v"], [header])


def test_a_doubled_column():
    header = "voltage_l1_v;Voltage L1 [V]"
    assert list(left_out(plain(header, "230.5;230.5"))) == ["Voltage L1 [V]"]
    with pytest.raises(ReadError, match="the same channel with different values"):
        plain(header, "230.5;231.5")


def test_flags():
    marks = ["0", "0.000", "", "FALSCH", "no", "-", "1", "X", "*", "WAHR", "4"]
    export = plain("flagged;pst_l1", *(f"{mark};0.5" for mark in marks))
    assert export.blocks[0].flagged.tolist() == [False] * 6 + [True] * 5


def test_volts_under_a_header_of_percent_are_found_by_the_thd():
    header = "voltage_l1_v;thd_l1_pct;voltage_h3_l1_pct;voltage_h5_l1_pct"
    export = plain(header, *["230;5.0;6.9;9.2"] * 4)
    assert firsts(export)["voltage_h5_l1_pct"] == (9.2, "V")
    assert noted(export, "against their headers")


def test_order_one_shows_what_percentages_are_of():
    header = "voltage_h1_l1_pct;voltage_h5_l1_pct"
    assert firsts(plain(header, *["96.0;4.8"] * 3)) == {"voltage_h5_l1_pct": (5, "%")}
    with_outage = plain(header, "100;4.8", "48.0;4.8", "100;4.8")
    assert columns(with_outage) == {"voltage_h5_l1_pct": ("%", [4.8] * 3)}


def test_watts_under_a_header_of_kilowatts_are_found_by_voltage_and_current():
    export = plain("voltage_l1_v;current_l1_a;apparent_power_l1_kva", *["230.0;10.0;2300.0"] * 4)
    assert firsts(export)["apparent_power_l1_va"] == (2300, "VA")
    assert noted(export, "to agree with voltage times current")
