from datetime import UTC, datetime

import numpy as np
import pytest

from parsers.synthetic import left_out
from pqdif.writer import noted, read, table
from pqparsers.common.errors import ReadError
from pqparsers.formats.pqdif import is_pqdif
from pqparsers.model.channels import Channel


@pytest.fixture(scope="module")
def lv_day(exports):
    return read((exports / "pqdif" / "lv-day.pqd").read_bytes())


@pytest.mark.parametrize(
    ("channel", "unit", "first"),
    [
        (Channel("voltage", "L1"), "V", 221.9069),
        (Channel("thd", "L1"), "%", 1.1056),
        (Channel("voltage_harmonic", "L1", 5), "%", 0.454),
        (Channel("current_harmonic", "L1", 5), "A", 12.5528),
        (Channel("pst", "L1"), "", 0.3332),
    ],
)
def test_first_values(lv_day, channel, unit, first):
    found_unit, values = table(lv_day)[channel]
    assert (found_unit, len(values)) == (unit, 128)
    assert values[0] == pytest.approx(first, abs=5e-5)


def test_the_right_one_of_the_channels_with_equal_tags_is_used(lv_day):
    values = {channel: np.array(v) for channel, (_, v) in table(lv_day).items()}
    # The file's "Ia THD" starts at 9.6277 %, and its "Ia TDD" at 7.6475 %.
    assert values[Channel("current_thd", "L1")][0] == pytest.approx(9.6277, abs=5e-5)
    product_va = values[Channel("voltage", "L1")] * values[Channel("current", "L1")]
    assert values[Channel("apparent_power", "L1")] == pytest.approx(product_va, rel=0.02)
    assert {"Ia TDD", "Ia IH Mag", "Va Deviation", "kVAa TH"} <= set(left_out(lv_day))


def test_stamps_are_ends_as_the_plt_shows(lv_day):
    values = table(lv_day)
    pst, plt = values[Channel("pst", "L1")][1], values[Channel("plt", "L1")][1]
    # The Plt stamped 02:00 is made of the Pst values stamped 00:10 to 02:00.
    assert plt[1] == pytest.approx(np.cbrt(np.mean(np.power(pst[1:13], 3))), abs=1e-6)
    assert lv_day.clock == "end stamps, UTC"
    assert [block.step_s for block in lv_day.blocks] == [600, 7200]
    assert lv_day.blocks[0].start_s[0] == datetime(2022, 6, 20, 23, 50, tzinfo=UTC).timestamp()


def test_nothing_is_in_doubt(lv_day):
    assert lv_day.doubts == ()
    assert {one.use for one in lv_day.columns} == {"read", "not needed"}


def test_one_dip(lv_day):
    start_ms = round(datetime(2022, 6, 21, 19, 19, 10, 481_000, tzinfo=UTC).timestamp() * 1000)
    assert [event[:4] for event in lv_day.events] == [
        (start_ms, 0.419, "dip", "L1"),
        (start_ms, 0.419, "dip", "L3"),
    ]
    # The lowest one-cycle r.m.s. values of the file's waveforms are 104.2 V and 111.4 V.
    residual_v = [event.voltage_pct / 100 * 380 / 3**0.5 for event in lv_day.events]
    assert residual_v == pytest.approx([104.2, 111.4], abs=1)


def test_the_wrong_nominal_voltage_is_not_passed_on(lv_day):
    assert lv_day.nominal_voltage is None
    assert noted(lv_day, "63,510 V")


def test_dead_voltage_is_read_as_zero(exports):
    export = read((exports / "pqdif" / "mv-day-dead-voltage.pqd").read_bytes())
    assert table(export)[Channel("voltage", "L12")] == ("V", [0] * 144)
    assert [(b.step_s, len(b.start_s)) for b in export.blocks] == [(30, 2880), (600, 144)]
    assert (export.events, export.doubts) == (None, ())


def test_only_pqdif_is_recognised(exports):
    files = [path for path in exports.rglob("*") if path.is_file()]
    recognised = {path.name for path in files if is_pqdif(path.read_bytes())}
    assert recognised == {"lv-day.pqd", "mv-day-dead-voltage.pqd"}


def test_no_zone_is_refused(exports):
    with pytest.raises(ReadError, match=r"--timezone \(timezone in sites.csv or survey.toml\)"):
        read((exports / "pqdif" / "mv-day-dead-voltage.pqd").read_bytes(), timezone=None)
