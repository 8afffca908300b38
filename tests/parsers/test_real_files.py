"""The real exports, against what pandas and calamine find in them."""

import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import pqparsers
import pqsurvey
from parsers.synthetic import noted, read


def assert_columns_are(export, frame, start, scales=()):
    """Every column that was read has the numbers under its header, at the times given."""
    (block,) = export.blocks
    start = pd.DatetimeIndex(start).as_unit("s")
    frame = frame.rename(columns=str.strip).set_index(start.asi8).loc[block.start_s]
    assert len(block.start_s) == len(start)
    for column, values in zip(block.columns, block.values, strict=True):
        written = pd.to_numeric(frame[column.header], errors="coerce")
        scale = 1000 if column.unit in scales else 1
        np.testing.assert_allclose(values, written * scale, rtol=1e-11, err_msg=column.header)


def meanings(export):
    return {c.header: (c.channel.key, c.unit) for block in export.blocks for c in block.columns}


def as_numbers(path, **options):
    frame = pd.read_csv(path, sep=";", dtype=str, keep_default_na=False, **options)
    return frame.apply(lambda column: column.str.replace(",", ".").str.strip())


@pytest.mark.parametrize(
    ("name", "n_columns", "expected"),
    [
        (
            "OchotnicaTrafo.csv",
            50,
            {
                "'UL1_[V]'": ("voltage_l1_v", "V"),
                "'U31_max_[V]'": ("voltage_max_l31_v", "V"),
                "'I_Neutral_min_[A]'": ("current_min_n_a", "A"),
                "'Plt_U23'": ("plt_l23", ""),
                "'Unbalance_-_Voltage_(_Neg./Pos.)_[%]'": ("unbalance_pct", "%"),
                "'P_total_[W]'": ("active_power_w", "W"),
            },
        ),
        (
            "OchotnicaTrafo_Uharmo.csv",
            153,
            {
                "'THD12_[%]'": ("thd_l12_pct", "%"),
                "'H21_UL1_[%]'": ("voltage_h21_l1_pct", "%"),
            },
        ),
    ],
)
def test_pq_box(exports, name, n_columns, expected):
    path = exports / "pq-box" / name
    export = read(path.read_bytes(), timezone="Europe/Warsaw")
    frame = as_numbers(path).query("Date != ''")
    start = pd.to_datetime(frame["Date"] + " " + frame["Time"]) - pd.Timedelta("2h10min")
    assert_columns_are(export, frame, start)
    assert export.blocks[0].flagged.tolist() == (frame["Flagging"] == "X").tolist()
    assert (export.meter, len(meanings(export)), export.notes) == ("pq-box", n_columns, ())
    assert expected.items() <= meanings(export).items()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "DabrowaTrafo.csv",
            {
                "U L2 avg [V]": ("voltage_l2_v", "V"),
                "U L2 min [V]": ("voltage_min_l2_v", "V"),
                "U2/U1 Σ avg [%]": ("unbalance_pct", "%"),
                "U0/U1 Σ max [%]": ("zero_unbalance_max_pct", "%"),
                "Plt L3 inst [---]": ("plt_l3", ""),
                "S L1 avg [kVA]": ("apparent_power_l1_va", "VA"),
            },
        ),
        ("DabrowaTrafo_Uharmo.csv", {"U H 12 L3 avg [V]": ("voltage_h12_l3_pct", "V")}),
    ],
)
def test_sonel_whose_kilowatts_are_watts(exports, name, expected):
    path = exports / "sonel" / name
    export = read(path.read_bytes(), timezone=None)
    frame = as_numbers(path, skiprows=11).rename(columns=str.strip)
    end = pd.to_datetime(frame["Date"] + " " + frame["Time (UTC+2)"]).dt.round("10min")
    assert_columns_are(export, frame, end - pd.Timedelta("2h10min"))
    flagged = (frame[["'E'", "'P'", "'A'"]] != "").any(axis=1)
    assert export.blocks[0].flagged.tolist() == flagged.tolist()
    assert (export.meter, export.serial, export.notes) == ("sonel", "BS0109", ())
    assert expected.items() <= meanings(export).items()


def test_fluke_energy_analyze_has_only_maxima(exports):
    path = exports / "fluke" / "energy-analyze.txt"
    export, frame = read(path.read_bytes(), timezone=None), as_numbers(path)
    assert_columns_are(export, frame, pd.to_datetime(frame.iloc[:, 0]) - pd.Timedelta("8h"))
    assert [c.channel.statistic for c in export.blocks[0].columns] == ["max"] * 13
    assert meanings(export)["Vrms_CA_max"] == ("voltage_max_l31_v", "V")


def test_fluke_power_log_is_moved_onto_the_grid(exports):
    path = exports / "fluke" / "power-log-resaved.csv"
    export, frame = read(path.read_bytes(), timezone="UTC"), pd.read_csv(path)
    end = pd.to_datetime(frame["Date"] + frame["Time"], format="%Y-%m-%d%I:%M:%S %p.%f")
    is_overflow = frame.isin([32767 * 150])
    assert is_overflow["Active Power Total Avg"].sum() == 4
    frame = frame.mask(is_overflow)
    assert_columns_are(export, frame, end.dt.round("30s") - pd.Timedelta("30s"))
    assert meanings(export)["Vrms ph-n BN Avg"] == ("voltage_l2_v", "V")
    assert noted(export, "by up to 13 s")


@pytest.mark.parametrize("day", range(1, 9))
def test_accuenergy(exports, day):
    path = exports / "accuenergy" / f"day{day}.csv.gz"
    export = read(path.read_bytes(), timezone=None)
    frame = pd.read_csv(path, usecols=["Time", *meanings(export)]).copy()
    written = pd.to_datetime(frame.pop("Time"))
    start = written.dt.round("min")
    nearest = (written - start).abs()[::-1].sort_values(kind="stable").index
    start = start[nearest].drop_duplicates()
    assert_columns_are(export, frame.loc[start.index], start, scales=("W", "var", "VA"))
    assert meanings(export)["Har5_Vb"] == ("voltage_h5_l2_pct", "%")
    assert meanings(export)["Har7_Ic"] == ("current_h7_l3_a", "%")
    assert meanings(export)["V31"] == ("voltage_l31_v", "V")


def test_chauvin_arnoux_with_its_sorted_rows_and_added_columns(exports):
    path = exports / "chauvin-arnoux" / "ca8336.xlsx"
    export = read(path.read_bytes(), timezone="UTC")
    (block,) = export.blocks
    found = {(c.channel.key, c.unit): v for c, v in zip(block.columns, block.values, strict=True)}
    book = CalamineWorkbook.from_path(path)
    for sheet, header, key in [
        ("Enregistrement", "V2 rms", ("voltage_l2_v", "V")),
        ("Enregistrement", "U12 rms MIN 1/2 période", ("voltage_min_l12_v", "V")),
        ("Enregistrement", "Vunb (u2)", ("unbalance_pct", "%")),
        ("Enregistrement", "Plt3", ("plt_l3", "")),
        ("V H Harmoniques %", "V3 H5", ("voltage_h5_l3_pct", "%")),
        ("A H Harmoniques rms", "A1 H7", ("current_h7_l1_a", "A")),
    ]:
        _, headers, _, *rows = book.get_sheet_by_name(sheet).to_python()
        written = {
            datetime.strptime(f"{row[0]} {row[1]}", "%d/%m/%Y %H:%M:%S"): row[headers.index(header)]
            for row in rows
            if row[0]
        }
        assert block.start_s.astype("M8[s]").tolist() == sorted(written)
        expected = pd.to_numeric([written[time] for time in sorted(written)], errors="coerce")
        np.testing.assert_array_equal(found[key], expected)
    assert (export.meter, export.serial) == ("chauvin-arnoux", "190277MMH 1800")


def test_a_dranetz_waveform_is_refused(exports):
    with pytest.raises(pqparsers.ReadError, match=r"a waveform.*export the trends.*PQDIF"):
        pqparsers.read(exports / "dranetz" / "waveform.txt")


def test_the_kmb_file_fails_on_flicker(exports):
    verdicts = pqsurvey.check(exports / "kmb" / "off-grid.xls", timezone="Europe/Prague")
    assert verdicts.query("verdict == 'fail'")["clause"].tolist() == ["flicker"]


def test_the_costa_rican_survey_runs_as_it_is(exports, tmp_path):
    folder = shutil.copytree(exports / "costa-rica", tmp_path / "cr", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    survey = pqsurvey.Survey(folder)
    survey.ingest()
    first_weeks = survey.sql(
        "FROM verdicts QUALIFY week_start = min(week_start) OVER (PARTITION BY site)"
    )
    expected = pd.read_csv(folder / "expected.csv")
    both = expected.merge(first_weeks, how="left", on=["site", "clause", "phase"])
    np.testing.assert_allclose(both["value_y"], both["value_x"], rtol=0, atol=0.02)
    entries = survey.sql("SELECT count(*) AS n FROM event_entries GROUP BY site ORDER BY n")
    assert entries["n"].tolist() == [29, 31, 84, 137]
