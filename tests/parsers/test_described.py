"""Synthetic files typed from the meters' descriptions, without the project's writers."""

import json
from datetime import UTC, datetime

import pytest

import pqparsers
from parsers.synthetic import columns, doubted, firsts, left_out, noted, read, starts, table
from pqparsers import ReadError
from pqparsers.model.export import Event

AT = round(datetime(2026, 1, 19, 10, 14, 7, 250_000, UTC).timestamp() * 1000)


def stored(tmp_path, text, **options):
    """The first 10-minute value of each channel, in its stored unit."""
    (tmp_path / "file").write_text(text, encoding="utf-8", newline="")
    rows = pqparsers.read(tmp_path / "file", **options).measurements.sort_values("time")
    return rows.groupby("channel")["value"].first().to_dict()


@pytest.mark.parametrize(
    ("preamble", "headers"),
    [
        ("Device;MEMOBOX 300 smart\nUn;230 V", "U L1 [V];U L1 min [V];THD L1 [%];H5 L1 [%];Pst L1"),
        ("CODAM PLUS\nNominal voltage=230", "UL1 avg V;UL1 min V;THDU L1 %;U5 L1 %;Pst UL1"),
        (
            "Gerät: LEM Memobox 800\nNennspannung [V]: 230,0",
            "Ueff L1 Mittelwert (V);Ueff L1 Min (V);THD U L1 (%);U H05 L1 (%);Flicker Pst L1",
        ),
        (
            "Instrument;Memobox\nRated voltage;0,23 kV",
            "Voltage L1 / V;Voltage min L1 / V;Voltage THD L1 in %;Harmonic 5 L1 [% Un];PST L1",
        ),
        ("Memobox\nUnom: 400 V", "U1;Umin1;THD1;U1 h5;Pst1"),
    ],
)
def test_memobox_text_in_percent_of_nominal(tmp_path, preamble, headers):
    rows = ["%d.%m.%Y;%H:%M;220,0;215,5;4,40;4,00;0,31"] * 4
    values = stored(tmp_path, table(f"{preamble}\n\nDate;Time;{headers}", *rows))
    fundamental_v = (220**2 - (4.4 * 2.3) ** 2) ** 0.5
    assert (values["voltage_l1_v"], values["voltage_min_l1_v"]) == (220, 215.5)
    assert values["thd_l1_pct"] == pytest.approx(4.4 * 230 / fundamental_v)
    assert values["voltage_h5_l1_pct"] == pytest.approx(4 * 230 / fundamental_v)
    assert values["pst_l1"] == 0.31


def test_headers_that_any_meter_could_have_are_not_taken_for_a_memobox():
    text = table("Date;Time;U L1 [V];THD L1 [%];Pst L1", *["%d.%m.%Y;%H:%M;220,0;4,4;0,3"] * 4)
    assert (read(text).meter, firsts(read(text))["thd_l1_pct"]) == ("inferred", (4.4, "%"))
    assert firsts(read(text, meter="memobox"))["thd_l1_pct"] == (4.4, "%nominal")


def test_columns_that_an_assumed_profile_does_not_know_are_inferred_or_pointed_out():
    header = "Memobox\nDate;Time;U L1 [V];Qx L1 [%];U2 [%]"
    export = read(table(header, *["%d.%m.%Y;%H:%M;220,0;4,4;0,8"] * 4))
    assert firsts(export) == {"voltage_l1_v": (220, "V"), "unbalance_pct": (0.8, "%")}
    assert (export.meter, export.confidence) == ("memobox", "inferred")
    assert noted(export, "Could not understand 'Qx L1 [%]'")


def pql(values, system=0, nominal=23000):
    names = "Freq10min,VoltMaxPhaseLxRawVal1,VoltUh1AvgPhaseLxRawVal1,VoltTHDMaxPhaseLxRawVal1,"
    names += "VoltHarmPhaseLxRawVal1_2,VoltHarmPhaseLxRawVal1_4,PstPhaseLxRawVal1"
    rows = "".join(f"<i>,{n},0,2026-1-5 12:{n}0:0.0,{values}</i>" for n in range(1, 5))
    return (
        "<Codam><MemoboxConfiguration><t>HardwType=800</t><t>SerialNr=M7</t></MemoboxConfiguration>"
        f"<MemoboxJob><t>Interval=600</t><t>VoltPowSysType={system}</t>"
        f"<t>NomVoltRawVal={nominal}</t></MemoboxJob><MemoboxIntervals>"
        f"<Title>,Nr,Status,DateTime,{names}</Title>{rows}</MemoboxIntervals></Codam>"
    )


@pytest.mark.parametrize(
    "values",
    [
        "50.01,233.5,230,1.1,1.38,1.84,0.4",
        "50.01,233.5,230,3.3,1.38,1.84,0.4",  # The highest THD, if it is in volts.
        "5001,23350,23000,110,138,184,0.4",
        "50010,2335,2300,1.1,13.8,18.4,0.4",
    ],
)
def test_memobox_pql_at_any_power_of_ten(values):
    export = read(pql(values))
    found = firsts(export)
    assert (export.serial, export.nominal_voltage) == ("M7", 230)
    assert starts(export)[0] == "2026-01-05T10:00:00"
    assert found["frequency_hz"] == (50.01, "Hz")
    assert (found["voltage_max_l2_v"], found["voltage_h1_l2_v"]) == ((233.5, "V"), (230, "V"))
    assert (found["voltage_h3_l2_pct"], found["voltage_h5_l2_pct"]) == ((1.38, "V"), (1.84, "V"))
    assert not {"voltage_l2_v", "thd_l2_pct"} & set(found)


def test_memobox_pql_on_three_wires_and_with_raw_flicker():
    export = read(pql("5001,40400,40000,110,240,320,35", system=1, nominal=40000))
    assert firsts(export)["voltage_h5_l23_pct"] == (3.2, "V")
    assert left_out(export)["PstPhaseLxRawVal1"] == "it holds raw numbers of unknown scale"
    assert not any("pst" in key for key in columns(export))
    assert {key for key, _, _ in doubted(export)} == {"pst_l23"}


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize(
    "time",
    ["%Y-%m-%d %H:%M:%S,000000000", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S.0", "%d.%m.%Y %X"],
)
def test_dranetz_with_interleaved_rates(separator, time):
    header = "X-Data|AVrmsAvg[Volts]|ABVrmsMin[Volts]|AVHG05Avg[%]|AVPst|DVrmsAvg[Volts]|"
    rows = [f"{time}|{230 + n}.5|398.25|||0.1|" for n in range(31)]
    for n in (10, 20, 30):
        rows[n] += f"\n{time}|||2.{n}|0.{n}||"
    text = table(header, *rows, step_s=60).replace("|", separator).replace("\n", "\r\r\n")
    export = read(text, timezone="UTC")
    found = columns(export)
    assert found["voltage_l1_v"] == ("V", [230.5 + n for n in range(31)])
    assert found["voltage_min_l12_v"] == ("V", [398.25] * 31)
    assert found["voltage_h5_l1_pct"] == ("%", [2.1, 2.2, 2.3])
    assert [value for value in found["pst_l1"][1] if value] == [0.1, 0.2, 0.3]
    assert starts(export, 0)[0] == "2026-01-18T23:59:00"
    assert starts(export, 1)[0] == "2026-01-19T00:00:00"
    assert list(left_out(export)) == ["DVrmsAvg[Volts]"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"DV6S000\x00\x01\x02", "proprietary. In Dran-View, export the trends"),
        (
            "X-Data,AVrmsAvg[Volts],\n0d - 00:00:00,000000000,230.1,\n0d - 00:10:00,000000000,231,",
            "Export with absolute times",
        ),
    ],
)
def test_dranetz_files_that_cannot_be_used(content, message):
    with pytest.raises(ReadError, match=message):
        read(content)


def guard_records(**fields):
    return [
        {"timestamp": f"2026-01-19T10:{minute:02}:00Z", "meter": 17, "flagged": False} | fields
        for minute in range(1, 21)
    ]


def as_csv(records):
    rows = [records[0], *(record.values() for record in records)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "written",
    [
        json.dumps,
        as_csv,
        lambda records: json.dumps({"count": 20, "data": records}, indent=1),
        lambda records: "\n".join(map(json.dumps, records)),
    ],
)
@pytest.mark.parametrize(("third", "fifth"), [(3.0, 4.0), (7.2, 9.6)], ids=["percent", "volts"])
def test_quality_guard_harmonics_are_decided_against_thd(tmp_path, written, third, fifth):
    fields = {"ul1v": 240.0, "ul12v": 415.0, "uminl1v": 238.0, "dl1": 5.0, "udcl1": 0.1}
    fields |= {"u3l1": third, "u5l1": fifth, "i5l1": 1.5, "u2u1": 0.7, "pstl1": 0.4, "fhz": 50.01}
    values = stored(tmp_path, written(guard_records(**fields)))
    share = (1 - 0.05**2) ** 0.5
    assert values["thd_l1_pct"] == pytest.approx(5 / share)
    assert values["voltage_h5_l1_pct"] == pytest.approx(4 / share)
    assert values["dc_l1_pct"] == pytest.approx(0.1 / share)
    plain = ("voltage_l12_v", "voltage_min_l1_v", "current_h5_l1_a", "unbalance_pct", "pst_l1")
    assert [values[key] for key in plain] == [415, 238, 1.5, 0.7, 0.4]


def test_quality_guard_harmonics_without_thd_are_called_assumed():
    export = read(as_csv(guard_records(ul1v=240.5, u5l1=4.5)))
    assert [column.assumed for column in export.blocks[0].columns] == [False, True]
    assert noted(export, "The unit or scale of 'u5l1' is assumed")


@pytest.mark.parametrize(("volts", "amperes"), [(57.5, 2.5), (11500.0, 100.0)])
def test_quality_guard_ratios_are_applied_once(volts, amperes):
    found = firsts(read(json.dumps(guard_records(ul1v=volts, il1a=amperes, uk=200, ik=40))))
    assert found == {"voltage_l1_v": (11500, "V"), "current_l1_a": (100, "A")}


def test_two_quality_guards_in_one_file_are_refused():
    with pytest.raises(ReadError, match="'meter' is both '17' and '18'"):
        read(json.dumps(guard_records(ul1v=230.5) + guard_records(ul1v=231.5, meter=18)))


@pytest.mark.parametrize(
    ("meter", "header", "row"),
    [
        ("pq-box", "Messung: Trafo\nIntervall: 600 sec\nDatum;Zeit;UL1_[V];THDL1_[%]", ""),
        ("pq-box", "Data\tCzas\tFlagowanie\t'UL1_[V]'\t'THDL1_[%]'", "%Y/%m/%d\t%X\t \t231,5\t,25"),
        ("pq-box", "Fecha;Hora;'UL1_[V]';'THD_UL1_[%]'", ""),
        ("sonel", "Date;Time (UTC+2);U L1 avg. 10 min [V];THD U L1 avg. 10 min [%]", ""),
        ("sonel", "Data;Czas (UTC+2);U L1 śred. 10 s [V];THD U L1 śred. 10 s [%]", ""),
        ("fluke-power-log", "Date;Time;Vrms ph-n AN Avg;THD V AN Avg", ""),
        ("chauvin-arnoux", "Date:;Time:;V1 RMS;V1 THDf\n;;V;% f", ""),
        (
            "fluke-energy-analyze",
            "Start(FLE Standard Time);Trend_Period;Vrms_AN_avg;Vthd_AN_avg",
            "%Y-%m-%d %X.000;600;231.5;0.25",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1250"])
def test_language_variants(meter, header, row, encoding):
    export = read(table(header, *[row or "%d.%m.%Y;%X;231,5;,25"] * 4).encode(encoding))
    assert export.meter == meter
    assert firsts(export) == {"voltage_l1_v": (231.5, "V"), "thd_l1_pct": (0.25, "%")}
    stamps_start = meter in ("chauvin-arnoux", "fluke-energy-analyze")
    assert starts(export)[0] == f"2026-01-18T{'22:00' if stamps_start else '21:50'}:00"


def test_pq_box_with_tables_of_several_intervals():
    fast = table("Intervall: 30 sec\nDatum;Zeit;UL1_[V]", *["%d.%m.%Y;%X;231,5"] * 5, step_s=30)
    slow = table("Intervall: 600 sec\nDatum;Zeit;H5_UL1_[V]", *["%d.%m.%Y;%X;4,5"] * 3)
    plt = table("Intervall: 7200 sec\nDatum;Zeit;Plt_UL1", "%d.%m.%Y;%X;0,5", step_s=7200)
    export = read("\n".join([fast, slow, plt]))
    assert [block.step_s for block in export.blocks] == [30, 600]
    assert columns(export) == {
        "voltage_l1_v": ("V", [231.5] * 5),
        "voltage_h5_l1_pct": ("V", [4.5] * 3),
        "plt_l1": ("", [0.5, None, None]),
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "start,duration_ms,voltage_pct\n2026-01-19T10:14:07.250Z,120,81.5",
            [Event(AT, 0.12, voltage_pct=81.5)],
        ),
        ("start,duration_s,kind,phase,voltage_v\n", []),
        (
            "Memobox 808\nDatum;Zeit;Ereignis;Phase;Dauer;Extremwert [V]\n"
            "19.01.2026;12:14:07,250;Spannungseinbruch;L1, L2;120 ms;188,2\n"
            "19.01.2026;12:14:07,250;Unterbrechung;L123;00:03:20,5;0,4\n"
            "19.01.2026;12:14:08,000;Transiente;L1;1 ms;900,0",
            [Event(AT, 0.12, "dip", phase, 188.2) for phase in ("L1", "L2")]
            + [Event(AT, 200.5, "interruption", phase, 0.4) for phase in ("L1", "L2", "L3")],
        ),
        (
            "X-Data,Category,Channel,Duration[Sec],Magnitude[pu],\r\r\n"
            "2026-01-19 12:14:07,250000000,Instantaneous Sag,AB V,0.12,0.815,\r\r\n",
            [Event(AT, 0.12, "dip", "L12", voltage_pct=81.5)],
        ),
        (
            '[{"timestamp": "2026-01-19T10:14:07.250Z", "phase": 2, "duration_ms": 1200,'
            '"urmsl1": 11400, "urmsl2": 480.5, "urmsl3": null, "uk": 200}]',
            [Event(AT, 1.2, None, "L1", 11400), Event(AT, 1.2, None, "L2", 480.5)],
        ),
    ],
)
def test_event_lists(text, expected):
    export = read(text)
    assert (list(export.events), export.blocks) == (expected, ())


@pytest.mark.parametrize(
    ("header", "message"),
    [("duration,voltage_v", "duration '120' is not a number of"), ("duration_ms,voltage", "volts")],
)
def test_an_event_without_a_unit_is_refused(header, message):
    with pytest.raises(ReadError, match=f"line 2: .*{message}"):
        read(f"start,{header}\n2026-01-19T10:14:07Z,120,81.5\n")
