"""Every channel is read, is not needed or is not understood."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from parsers.synthetic import suspected, uses
from pqdif import writer as w
from pqdif.writer import channel, noted, read_channels, series, settings, table, times, trend
from pqparsers.common.errors import ReadError
from pqparsers.model.channels import Channel

VOLTS, SMALL = [230.1, 229.7, 231.3, 228.9], [1.5, 2.5, 3.5, 2.0]
U = trend("U", VOLTS)
V2, THD, PST = Channel("voltage", "L2"), Channel("thd", "L1"), Channel("pst", "L1")
H5, UNBALANCE = Channel("voltage_harmonic", "L1", 5), Channel("unbalance")
ABSOLUTE_1970 = np.array([datetime(1970, 1, 1, 0, 10 * n) for n in range(4)])


def private(name="x", units=w.PERCENT, values=SMALL, **tags):
    return trend(name, values, "PRIVATE", units, **tags)


def kept(export):
    (column,) = export.unknown_columns
    return column.step_s, (column.start_s - w.START_S).tolist(), column.values.tolist()


def answered(folder, line, *channels, **source):
    data = w.assemble(*w.records(w.observation(*channels), **source))
    (folder / w.read(data).unknown_columns[0].answer_file).write_text(line)
    return w.read(data, profile_folder=folder)


@pytest.mark.parametrize(
    "other",
    [
        trend("x", SMALL, "INSTANTANEOUS", shape="WAVEFORM"),
        private(measured=w.POWER),
        private(measured=w.ENERGY, units=w.WATT_HOURS),
        private(measured=w.TEMPERATURE, units=w.NO_UNIT),
        private(measured=0, units=w.CELSIUS),
        private(units=w.DEGREES),
        private(phase=4),
        private(values=[]),
        private("Cabinet temperature", w.NO_UNIT, measured=0),
        private("Va TOHD"),
        trend("x", SMALL, "CREST_FACTOR", w.NO_UNIT),
        trend("x", SMALL, "SPECTRA_IGROUP", w.PERCENT, ChannelGroupID=5),
        trend("x", SMALL, "SPECTRA_HGROUP", w.PERCENT, ChannelGroupID=51),
        trend("x", VOLTS),
        trend("x", VOLTS, units=w.AMPS),
        channel("x", times(4), series("PHASEANGLE", w.NO_UNIT, SMALL, "PRIVATE")),
        channel("x", times(4), series("MAX", w.PERCENT, SMALL, "PRIVATE")),
    ],
)
def test_what_positively_serves_no_clause_is_not_needed(other):
    export = read_channels(U, other)
    assert uses(export) == {"U mean": "read", other[0]["ChannelName"]: "not needed"}
    assert not export.unknown_columns
    assert not noted(export, "Could not understand")


@pytest.mark.parametrize(
    ("other", "may_be", "cannot_be"),
    [
        (private(), H5, V2),
        (private(measured=w.CURRENT), Channel("current_harmonic", "L1", 5), THD),
        (private("Va THD"), THD, PST),
        (trend("x", SMALL, "NONE", w.NO_UNIT), PST, V2),
        (trend("x", SMALL, "TOTAL_THD", w.HERTZ), THD, PST),
        (trend("x", SMALL, "TOTAL_THD", w.CELSIUS), THD, PST),
        (trend("x", SMALL, "TOTAL_THD", w.PERCENT, measured=0), THD, PST),
        (trend("x", SMALL, "TOTAL_THD", w.PERCENT, phase=w.TOTAL), THD, PST),
        (trend("x", SMALL, "FLKR_PST", w.NO_UNIT, phase=0, measured=w.POWER), PST, THD),
        (trend("x", SMALL, "SPECTRA", w.PERCENT), H5, THD),
        (trend("x", SMALL, "SNEG"), UNBALANCE, THD),
        (trend("x", SMALL, "TDD", w.PERCENT, measured=w.CURRENT), Channel("tdd", "L1"), THD),
        (trend("x", SMALL, "TOTAL_THD", w.PERCENT, shape="PRIVATE"), THD, PST),
        (channel("x", times(4), series("PRIVATE", w.PERCENT, SMALL, "TOTAL_THD")), THD, PST),
        (channel("x", series("AVG", w.PERCENT, SMALL, "TOTAL_THD")), THD, PST),
    ],
)
def test_everything_else_is_not_understood_and_keeps_its_means(other, may_be, cannot_be):
    export, name = read_channels(U, other), other[0]["ChannelName"]
    assert uses(export) == {"U mean": "read", name: "not understood"}
    assert kept(export) == (600, [0, 600, 1200, 1800], SMALL)
    assert suspected(export, may_be)
    assert not suspected(export, cannot_be)
    assert noted(export, f"Could not understand '{name}'")


def test_flags_and_event_lists_are_read():
    flag = channel("flag", times(4), series("VAL", w.NO_UNIT, [0, 1, 0, 0], "FLAGGING"))
    parts = times(1), series("VAL", w.PERCENT, [50], "RMS"), series("DURATION", w.SECONDS, [0.1])
    export = read_channels(U, flag, channel("dips", *parts, shape="MAGDURTIME"))
    assert [one[:3] for one in export.columns] == [
        ("U mean", "read", "voltage_l1_v"),
        ("flag", "read", "flag"),
        ("dips", "read", None),
    ]


def test_a_total_is_not_needed_beside_all_three_phases():
    phases = [trend(f"THD {p}", SMALL, "TOTAL_THD", w.PERCENT, phase=p) for p in (1, 2, 3, 13)]
    assert uses(read_channels(*phases))["THD 13"] == "not needed"
    assert uses(read_channels(*phases[1:]))["THD 13"] == "not understood"


def test_channels_of_one_name_and_orders_of_one_channel_get_their_own_headers():
    orders = [trend("H", SMALL, "SPECTRA", w.NO_UNIT, ChannelGroupID=n) for n in (5, 7)]
    export = read_channels(U, private(), private(phase=w.B), private(phase=0), *orders)
    found = {one.header: one.hint.order for one in export.unknown_columns}
    assert found == {"x (L1)": None, "x (L2)": None, "x (channel 4)": None, "H h5": 5, "H h7": 7}


def test_the_lines_of_a_spectrum_are_kept_and_can_be_answered(tmp_path):
    lines = series("VAL", w.HERTZ, [75, 250]), series("VAL", w.NO_UNIT, [1, 7], "SPECTRA")
    spectrum, monitor = channel("H", *lines, shape="RESPONSE"), [settings(NominalFrequency=50.0)]
    assert kept(read_channels(U, spectrum, monitor=monitor)) == (600, [-600], [7])
    line = '"H h5" = { quantity = "voltage_harmonic", phase = "L1", order = 5, unit = "%" }'
    assert table(answered(tmp_path, line, U, spectrum, monitor=monitor))[H5][1][0] == 7


def test_fine_values_are_aggregated_on_the_utc_clock():
    fine = private(values=[1, 7, 2, 2, 3, 3], step_s=300)
    export = read_channels(U, fine, timezone="Europe/Helsinki")
    assert kept(export) == (600, [-7200, -6600, -6000], [5, 2, 3])


def test_start_stamps_hold_for_unknown_channels_too():
    pst = trend("Pst", [0.2] * 12 + [0.9] * 12 + [0.4] * 12, "FLKR_PST", w.NO_UNIT)
    stamps = series("TIME", w.SECONDS, [600, 7800, 15_000])
    plt = channel("Plt", stamps, series("AVG", w.NO_UNIT, [0.2, 0.9, 0.4], "FLKR_PLT"))
    assert kept(read_channels(pst, plt, private()))[1] == [600, 1200, 1800, 2400]


def test_one_observation_for_each_interval():
    each = [
        w.observation(
            trend("U", [230]), private(values=[value]), start=w.START + timedelta(minutes=10 * n)
        )
        for n, value in enumerate(SMALL)
    ]
    assert kept(w.read_observations(*each)) == (600, [0, 600, 1200, 1800], SMALL)


@pytest.mark.parametrize(
    "parts",
    [
        (series("TIME", w.TIMESTAMP, ABSOLUTE_1970), series("AVG", w.PERCENT, SMALL, "PRIVATE")),
        (series("TIME", w.SECONDS, [1, 8, 700, 2e9]), series("AVG", w.PERCENT, SMALL, "PRIVATE")),
        (series("TIME", w.SECONDS, [1, 8, 9, np.nan]), series("AVG", w.PERCENT, SMALL, "PRIVATE")),
        (times(3), series("AVG", w.PERCENT, SMALL, "PRIVATE")),
        (times(4), series("AVG", w.PERCENT, [1, 1e15, 1], "PRIVATE", w.INCREMENTS)),
        (times(4), series("AVG", w.PERCENT, [9, 1], "PRIVATE", w.INCREMENTS)),
    ],
)
def test_trouble_in_an_unknown_channel_refuses_nothing(parts):
    export = read_channels(channel("x", *parts), U)
    assert table(export) == {Channel("voltage", "L1"): ("V", VOLTS)}
    assert uses(export)["x"] == "not understood"
    assert export.period_s == (w.START_S, w.START_S + 2400)


def test_a_trend_whose_times_fit_no_grid_is_kept(tmp_path):
    daily = trend("Va H5", SMALL, "SPECTRA", w.PERCENT, step_s=86_400)
    export = read_channels(U, daily)
    assert (suspected(export, H5), kept(export)[2]) == (True, SMALL)
    assert uses(answered(tmp_path, '"Va H5" = "not needed"', U, daily))["Va H5"] == "not needed"


@pytest.mark.parametrize(
    ("units", "rule", "expected"),
    [
        (w.PERCENT, "", ("%", [1.5, 2.5, 3.5, 2])),
        (w.PER_UNIT, "", ("%", [150, 250, 350, 200])),
        (w.PER_UNIT, ', unit = "%"', ("%", [150, 250, 350, 200])),
        (w.VOLTS, "", ("V", [15, 25, 35, 20])),
        (w.VOLTS, ', unit = "%"', ("%", [1.5, 2.5, 3.5, 2])),
        (w.NO_UNIT, ', unit = "V"', ("V", [15, 25, 35, 20])),
        (w.HERTZ, ", scale = 2", ("%", [3, 5, 7, 4])),
    ],
)
def test_an_answer_gives_the_quantity_and_the_unit(tmp_path, units, rule, expected):
    ratio = {"ChannelDefnIdx": 0, "XDSystemSideRatio": 10.0, "XDMonitorSideRatio": 1.0}
    line, monitor = (
        f'x = {{ quantity = "thd", phase = "L1"{rule} }}',
        settings(ratio, UseTransducer=1),
    )
    export = answered(tmp_path, line, U, private(units=units), monitor=[monitor])
    assert table(export)[THD] == (expected[0], pytest.approx(expected[1]))
    assert uses(export) == {"U mean": "read", "x mean": "read"}


def test_an_answer_goes_before_the_tags(tmp_path):
    line = 'x = { quantity = "voltage", phase = "L1" }'
    export = answered(tmp_path, line, U, private(units=w.VOLTS))
    assert table(export) == {Channel("voltage", "L1"): ("V", SMALL)}


def test_a_file_of_only_unknown_channels_names_the_file_for_answers():
    with pytest.raises(ReadError, match=r"'x': .*profiles/layout-[0-9a-f]{6}\.toml"):
        read_channels(private())


def test_times_without_a_unit_are_seconds():
    stamps = series("TIME", w.NO_UNIT, [600, 1200, 1800, 2400])
    export = read_channels(channel("U", stamps, series("AVG", w.VOLTS, VOLTS, "RMS")))
    assert w.starts(export) == {600: [0, 600, 1200, 1800]}
    assert noted(export, "read as seconds")


@pytest.mark.parametrize("offsets", [w.START_S + 600 * np.arange(4.0), np.arange(4) / 144])
def test_times_without_a_unit_that_do_not_fit_as_seconds_are_not_read(offsets):
    parts = series("TIME", w.NO_UNIT, offsets), series("AVG", w.VOLTS, VOLTS, "RMS")
    export = read_channels(U, channel("x", *parts, phase=w.B))
    assert V2 not in table(export)
    assert suspected(export, V2)
    assert noted(export, "no unit of time")
