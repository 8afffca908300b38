"""The user's transformer ratios, alone and on top of those that a file states."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from pqdif import writer as w
from pqsurvey import Survey
from pqsurvey.inputs.register import Site
from pqsurvey.store.write.site_reader import Reader
from surveys import WEEK, make_survey, row_of, write_register

TWICE = "ratio is applied twice"


def quality_guard(path, n=12, volts=230.0, **columns):
    """A file of secondary values. The columns `ik` and `uk` state the meter's ratios."""
    ends = pd.date_range("2026-01-05 00:10", periods=n, freq="10min")
    wobble = 1 + np.arange(n) % 7 / 1000
    frame = pd.DataFrame({"timestamp": ends.strftime("%Y-%m-%dT%H:%M:%SZ"), "fhz": 50.0})
    for phase in "123":
        frame[f"ul{phase}v"], frame[f"il{phase}a"] = (volts * wobble).round(2), 25.4
    frame.assign(**columns).to_csv(path, index=False)
    return path


def pqdif(path, volts=230.0, voltage_ratio=1.0, current_ratio=1.0):
    trends = w.observation(
        w.trend("U", [volts] * 12), w.trend("I", [25.4] * 12, units=w.AMPS, measured=w.CURRENT)
    )
    by_channel = [
        {"ChannelDefnIdx": at, "XDSystemSideRatio": ratio, "XDMonitorSideRatio": 1.0}
        for at, ratio in enumerate((voltage_ratio, current_ratio))
    ]
    monitor = [w.settings(*by_channel, UseTransducer=1)]
    path.write_bytes(w.assemble(*w.records(trends, monitor=monitor)))
    return path


def ingest(tmp_path, path, **site):
    survey = make_survey(tmp_path / "survey", {}, {"mill": {"timezone": "UTC"} | site})
    assert list(survey.ingest(path, site="mill")["status"]) == ["ingested"]
    return survey


def stored(tmp_path, table, channel):
    paths = tmp_path.glob(f"survey/store/{table}/*/*.parquet")
    rows = [row for path in paths for row in pq.ParquetFile(path).read().to_pylist()]
    return {row["value"] for row in rows if row["channel"] == channel}


def warnings(survey):
    findings = survey.sql("SELECT message FROM findings WHERE severity = 'warning'")
    return [message for message in findings["message"] if TWICE in message]


@pytest.fixture(params=["table", "PQDIF"])
def states_40(request, tmp_path):
    if request.param == "PQDIF":
        return pqdif(tmp_path / "own.pqd", current_ratio=40.0)
    return quality_guard(tmp_path / "own.csv", ik=40)


def test_a_doubled_ratio_is_a_warning_and_a_doubt(tmp_path, states_40, caplog):
    survey = ingest(tmp_path, states_40, current_ratio=40)
    (logged,) = [one for one in caplog.records if TWICE in one.getMessage()]
    assert logged.levelname == "WARNING"
    assert stored(tmp_path, "measurements", "current_l1_a") == {40_640}
    assert stored(tmp_path, "alternatives", "current_l1_a") == {1016}
    assert not stored(tmp_path, "alternatives", "voltage_l1_v")
    (warning,) = warnings(Survey(tmp_path / "survey"))
    assert states_40.name in warning
    assert "remove the site's current_ratio" in warning
    assert TWICE in survey.status(show="files")["note"][0]


def test_removing_the_sites_ratio_ends_the_doubt(tmp_path, states_40):
    ingest(tmp_path, states_40, current_ratio=40)
    write_register(tmp_path / "survey", {"mill": {"timezone": "UTC"}})
    assert not warnings(Survey(tmp_path / "survey"))
    assert stored(tmp_path, "measurements", "current_l1_a") == {1016}
    assert not stored(tmp_path, "alternatives", "current_l1_a")


def test_either_of_two_different_ratios_may_be_right(tmp_path, states_40):
    ingest(tmp_path, states_40, current_ratio=50)
    assert stored(tmp_path, "alternatives", "current_l1_a") == {1016, 1270}


def test_ratios_of_different_kinds_are_no_doubt(tmp_path, states_40):
    survey = ingest(tmp_path, states_40, nominal_voltage=40_000, voltage_ratio=100)
    assert not warnings(survey)
    assert stored(tmp_path, "measurements", "current_l1_a") == {1016}
    assert not list(tmp_path.glob("survey/store/alternatives/*/*"))


def test_a_ratio_that_the_meter_has_applied_itself_counts(tmp_path):
    path = quality_guard(tmp_path / "primary.csv", volts=11_500, uk=200, ik=40)
    assert warnings(ingest(tmp_path, path, nominal_voltage=20_000, current_ratio=40))
    assert stored(tmp_path, "alternatives", "current_l1_a") == {25.4}


def test_the_doubt_outlasts_the_next_file_of_its_week(tmp_path, states_40):
    survey = ingest(tmp_path, states_40, current_ratio=40)
    later = tmp_path / "later.csv"
    later.write_text("start,voltage_l1_v\n2026-01-07T00:00:00Z,230.5\n", encoding="utf-8")
    survey.ingest(later, site="mill")
    assert warnings(survey)
    assert stored(tmp_path, "alternatives", "current_l1_a") == {1016}


def test_a_store_from_before_the_check_gets_the_doubt(tmp_path, states_40):
    ingest(tmp_path, states_40, current_ratio=40)
    (path,) = tmp_path.glob("survey/store/ledger/*")
    ledger = json.loads(path.read_bytes())
    ledger["format"] = 2
    for partition in ledger["partitions"]:
        del partition["ratio_warnings"]
    path.write_text(json.dumps(ledger), encoding="utf-8")
    assert warnings(Survey(tmp_path / "survey"))


def test_a_doubled_current_does_not_fail_a_site(tmp_path):
    # The 5th harmonic is 2 % of the demand current with the ratio once, and 80 % with it twice.
    fifth = {f"i5l{phase}": 0.5 + np.arange(WEEK) % 5 / 1000 for phase in "123"}
    path = quality_guard(tmp_path / "own.csv", WEEK, ik=40, **fifth)
    site = {"standard": "ieee519-2022", "demand_current_a": 1000, "short_circuit_current_a": 15_000}
    verdicts = ingest(tmp_path, path, current_ratio=40, **site).assess()
    row = row_of(verdicts, "i5", "L1")
    assert row.verdict == "insufficient"
    assert TWICE in row.note


def test_a_doubled_voltage_never_passes(tmp_path):
    path = quality_guard(tmp_path / "own.csv", WEEK, volts=57.7, uk=200)
    survey = ingest(tmp_path, path, nominal_voltage=20_000, voltage_ratio=200)
    assert min(stored(tmp_path, "alternatives", "voltage_l1_v")) == 11_540
    assert "remove the site's voltage_ratio" in warnings(survey)[0]
    assert "pass" not in set(survey.assess()["verdict"])


def test_a_doubled_voltage_does_not_become_the_nominal_voltage(tmp_path):
    volts = w.series("AVG", w.VOLTS, [57.7] * 12, "RMS", SeriesBaseQuantity=11_547.0)
    ratio = {"ChannelDefnIdx": 0, "XDSystemSideRatio": 200.0, "XDMonitorSideRatio": 1.0}
    trends = w.observation(w.channel("U", w.times(12), volts))
    path = tmp_path / "own.pqd"
    path.write_bytes(w.assemble(*w.records(trends, monitor=[w.settings(ratio, UseTransducer=1)])))
    survey = ingest(tmp_path, path, nominal_voltage="", voltage_ratio=200)
    (error,) = survey.sql("SELECT message FROM findings WHERE severity = 'error'")["message"][:1]
    assert "do not fit" in error


def test_check_shows_the_warning(tmp_path, cli):
    result = cli("check", quality_guard(tmp_path / "own.csv", ik=40), "--current-ratio", 40)
    assert TWICE in result.stderr


def test_dips_are_found_against_the_primary_nominal_voltage(tmp_path):
    # 61 V is 91.9 % of the nominal voltage behind the transformer, and 55 V is 82.8 %.
    volts = w.series("VAL", w.VOLTS, [66, 61, 66, 55, 55, 66], "RMS")
    record = w.channel("U", w.times(6, 0.01), volts, shape="PHASOR")
    path = tmp_path / "record.pqd"
    path.write_bytes(w.assemble(*w.records(w.observation(record, TriggerMethodID=1))))
    ingest(tmp_path, path, nominal_voltage=34_500, voltage_ratio=300)
    (events,) = tmp_path.glob("survey/store/events/*/*")
    (dip,) = pq.ParquetFile(events).read().to_pylist()
    assert (dip["kind"], dip["duration_s"], dip["voltage_v"]) == ("dip", 0.02, 16_500)


def record_of(path, volts):
    series = w.series("VAL", w.VOLTS, volts, "RMS")
    record = w.channel("U", w.times(len(volts), 0.01), series, shape="PHASOR")
    path.write_bytes(w.assemble(*w.records(w.observation(record, TriggerMethodID=1))))
    return path


def refusal(tmp_path, path, **site):
    survey = make_survey(tmp_path / "survey", {}, {"mill": {"timezone": "UTC"} | site})
    (outcome,) = survey.ingest(path, site="mill").itertuples()
    assert outcome.status == "refused"
    return outcome.note


def test_the_secondary_voltage_is_not_taken_for_a_low_voltage_system(tmp_path):
    # 12 kV over 100 is 120 V between lines, so 65 V to neutral is 93.8 % and no dip.
    path = record_of(tmp_path / "record.pqd", [65, 65, 50, 50, 65, 65])
    ingest(tmp_path, path, nominal_voltage=12_000, voltage_ratio=100)
    (events,) = tmp_path.glob("survey/store/events/*/*")
    (dip,) = pq.ParquetFile(events).read().to_pylist()
    assert (dip["duration_s"], dip["voltage_v"]) == (0.02, 5000)


def test_a_record_that_cannot_be_searched_is_refused(tmp_path):
    path = record_of(tmp_path / "record.pqd", [0, 0, 63.5, 63.5, 0, 0])
    assert "no voltage to compare with" in refusal(tmp_path, path, nominal_voltage="")


def test_an_event_list_with_a_doubled_ratio_is_refused(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(
        "timestamp,phase,duration_ms,urmsl1,urmsl2,urmsl3,uk\n"
        "2026-01-06T21:04:07.250Z,L1,120,40.20,,,200\n",
        encoding="utf-8",
    )
    assert TWICE in refusal(tmp_path, path, nominal_voltage=20_000, voltage_ratio=200)


def test_events_with_a_doubled_ratio_are_left_out_of_a_file_with_trends(tmp_path):
    series = w.series("VAL", w.VOLTS, [57.7, 57.7, 30, 30, 57.7, 57.7], "RMS")
    record = w.channel("U fast", w.times(6, 0.01), series, shape="PHASOR")
    observations = (
        w.observation(w.trend("U", [57.7] * 12)),
        w.observation(record, TriggerMethodID=1),
    )
    ratio = {"ChannelDefnIdx": 0, "XDSystemSideRatio": 200.0, "XDMonitorSideRatio": 1.0}
    monitor = [w.settings(ratio, UseTransducer=1)]
    path = tmp_path / "own.pqd"
    path.write_bytes(w.assemble(*w.records(*observations, monitor=monitor)))
    (warning,) = warnings(ingest(tmp_path, path, nominal_voltage=20_000, voltage_ratio=200))
    assert "The values are in doubt and the events are left out" in warning
    assert not list(tmp_path.glob("survey/store/events/*/*"))


def without_units(tmp_path, number):
    lines = [f"2026-01-05 00:{n}0:00;{number};{number};{number}" for n in range(6)]
    path = tmp_path / "no-units.csv"
    path.write_text("\n".join(["Zeit;U12;U23;U31", *lines, ""]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("number", "nominal_v", "ratio", "stored_v"),
    [
        (110.5, 110_000, 1, 110_500),
        (110.5, 110_000, 1000, 110_500),
        (110.5, 11_000, 100, 11_050),
        (0.1105, 11_000, 100, 11_050),
        (0.1005, 400, 4, 402),
    ],
)
def test_a_voltage_without_a_unit_is_read_as_fits_after_the_ratio(
    tmp_path, number, nominal_v, ratio, stored_v
):
    path = without_units(tmp_path, number)
    ingest(tmp_path, path, nominal_voltage=nominal_v, voltage_ratio=ratio)
    assert stored(tmp_path, "measurements", "voltage_l12_v") == {stored_v}


@pytest.mark.parametrize(("number", "ratio"), [(11.05, 100), (0.1105, 1)])
def test_a_voltage_that_fits_in_neither_unit_is_refused(tmp_path, number, ratio):
    note = refusal(
        tmp_path, without_units(tmp_path, number), nominal_voltage=11_000, voltage_ratio=ratio
    )
    assert "not those of a supply's voltage" in note


def test_a_power_is_no_mark_for_no_value_once_it_is_scaled(tmp_path):
    kilowatts = [-9.999, -99.999, -9999]
    lines = [f"2026-01-05T00:{n}0:00Z,230.{n},{power}" for n, power in enumerate(kilowatts)]
    path = tmp_path / "power.csv"
    header = "start,voltage_l1_v,active_power_l1 [kW]"
    path.write_text("\n".join([header, *lines, ""]), encoding="utf-8")
    ingest(tmp_path, path)
    assert stored(tmp_path, "measurements", "active_power_l1_w") == {-9999, -99_999}


@pytest.mark.parametrize(
    ("settings", "digest"),
    [
        ({}, "1dc8a7ebeb6d9966"),
        (
            {"nominal_voltage": 230, "timezone": "Europe/Helsinki", "wiring": "four-wire"},
            "9aa8340c5504c5ab",
        ),
        ({"current_ratio": 40}, "92aa5a9803cc2169"),
        (
            {
                "nominal_voltage": 11000,
                "voltage_ratio": 100,
                "current_ratio": 80,
                "meter": "sonel@A7",
                "date_order": "dmy",
                "decimal_mark": ",",
                "encoding": "cp1250",
            },
            "548506fc23d431f4",
        ),
    ],
)
def test_the_digest_is_that_of_release_1_1_0(settings, digest):
    reader = Reader.for_site(Site(site="mill", **settings), Path("nowhere"), assume_utc=False)
    assert reader.digest() == digest
