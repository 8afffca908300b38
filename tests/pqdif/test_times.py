from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pqdif import writer as w
from pqdif.writer import channel, noted, observation, read_channels, series, starts, table, trend
from pqparsers.common.errors import ReadError
from pqparsers.model.channels import Channel

V1 = Channel("voltage", "L1")
FOUR = [0, 600, 1200, 1800]


def logged_at(times, units=w.SECONDS):
    values = series("AVG", w.VOLTS, np.arange(float(len(times))), "RMS")
    return channel("U", series("TIME", units, times), values)


def test_absolute_stamps_and_cycles():
    stamps = np.array([w.START + timedelta(seconds=600 + s) for s in FOUR])
    assert starts(read_channels(logged_at(stamps, w.TIMESTAMP))) == {600: FOUR}
    cycles = logged_at([36_000, 72_000, 108_000, 144_000], w.CYCLES)
    assert starts(read_channels(cycles, monitor=[w.settings(NominalFrequency=60.0)])) == {600: FOUR}


@pytest.mark.parametrize(
    ("source", "timezone", "ahead_s", "note"),
    [
        ({}, "Europe/Helsinki", 7200, None),
        ({"TimeZoneDS": "UTC+01:00"}, None, 3600, "the zone that the file names"),
        ({"TimeZoneDS": "UTC+01:00"}, "UTC", 0, None),
        ({"UTCtoLST": 3600.0, "TimeZoneDS": "CET"}, None, 0, None),
        ({"UTCtoLST": 3600.0}, "Europe/Berlin", 0, "Europe/Berlin was not applied"),
    ],
)
def test_zones(source, timezone, ahead_s, note):
    export = read_channels(trend("U", [1] * 4), timezone=timezone, **source)
    assert starts(export) == {600: [s - ahead_s for s in FOUR]}
    assert noted(export, note) if note else len(export.notes) == 1


def test_utc_is_assumed_on_request_unless_the_clock_changes():
    def read(readings):
        logged = observation(logged_at([600 * n for n in readings]), start=datetime(2026, 10, 25))
        return w.read(w.assemble(*w.records(logged)), None, assume_utc=True)

    export = read(range(1, 31))
    assert export.clock == "end stamps, UTC (assumed)"
    assert export.blocks[0].start_s[0] == datetime(2026, 10, 25, tzinfo=UTC).timestamp()
    assert noted(export, "--timezone")
    with pytest.raises(ReadError, match=r"before 2026-10-25 03:00 comes twice.*--timezone"):
        read([*range(1, 18), *range(12, 31)])


@pytest.mark.parametrize("source", [{}, {"TimeZoneDS": "CST"}, {"TimeZoneDS": "EST"}])
def test_no_zone_is_refused(source):
    with pytest.raises(ReadError, match=r"^synthetic.pqd: .*--timezone \(timezone in sites"):
        read_channels(trend("U", [1] * 4), timezone=None, **source)


@pytest.mark.parametrize(
    ("day", "first_utc", "readings"),
    [
        (datetime(2026, 10, 25), datetime(2026, 10, 24, 22), [*range(1, 18), *range(12, 25)]),
        (datetime(2026, 10, 25), datetime(2026, 10, 24, 22), range(1, 31)),
        (datetime(2026, 3, 29), datetime(2026, 3, 28, 23), [*range(1, 12), *range(18, 37)]),
        (datetime(2026, 3, 29), datetime(2026, 3, 28, 23), range(1, 31)),
    ],
)
def test_clock_changes_as_readings_or_as_elapsed_time(day, first_utc, readings):
    logged = observation(logged_at([600 * n for n in readings]), start=day)
    export = w.read_observations(logged, timezone="Europe/Berlin")
    first_s = first_utc.replace(tzinfo=UTC).timestamp()
    assert export.blocks[0].start_s.tolist() == [first_s + 600 * n for n in range(30)]
    assert table(export)[V1][1] == list(range(30))


def test_an_observation_for_each_sample_in_any_order():
    one = [
        observation(trend("U", [n]), start=w.START + timedelta(minutes=10 * n)) for n in range(5)
    ]
    export = w.read_observations(one[3], one[0], one[4], one[1])
    assert starts(export) == {600: [0, 600, 1800, 2400]}
    assert table(export)[V1][1] == [0, 1, 3, 4]


def test_overlapping_observations_are_joined_and_a_conflict_is_noted():
    first, later = observation(trend("U", [1, 2, 3, 4])), w.START + timedelta(minutes=20)
    for third, is_conflict in ((3, False), (9, True)):
        second = observation(trend("U", [third, 4, 5, 6]), start=later)
        export = w.read_observations(first, second)
        assert table(export)[V1][1] == [1, 2, 3, 4, 5, 6]
        assert noted(export, "different values") == is_conflict


def test_a_step_that_changes_makes_two_blocks():
    export = read_channels(logged_at([600, 1200, 1800, 2400, 2460, 2520, 2580]))
    assert starts(export) == {60: [2400, 2460, 2520], 600: FOUR}


@pytest.mark.parametrize(
    ("times", "is_noted"), [([599.8, 1200.2, 1801, 2399], False), ([899, 1501, 2099, 2701], True)]
)
def test_stamps_are_snapped(times, is_noted):
    export = read_channels(logged_at(times))
    assert starts(export) == {600: FOUR}
    assert noted(export, "off the clock's grid") == is_noted


def test_an_uneven_log_is_no_trend():
    with pytest.raises(ReadError, match="not evenly spaced"):
        read_channels(logged_at([0, 130, 470, 1190, 1400, 2333]))


@pytest.mark.parametrize("ends", [True, False])
def test_flicker_shows_which_end_is_stamped(ends):
    pst = np.linspace(0.2, 1.4, 24)
    plt = np.cbrt((pst**3).reshape(2, 12).mean(axis=1))
    channels = [
        channel(
            of,
            series("TIME", w.SECONDS, step_s * (np.arange(len(values), dtype=float) + ends)),
            series("VAL", w.NO_UNIT, values, of),
        )
        for of, values, step_s in (("FLKR_PST", pst, 600), ("FLKR_PLT", plt, 7200))
    ]
    export = read_channels(*channels)
    assert starts(export) == {600: list(range(0, 14_400, 600)), 7200: [0, 7200]}
    assert export.notes == ()


def test_plt_on_odd_hours_of_utc_keeps_its_place():
    plt = trend("Plt", [0.3, 0.4], "FLKR_PLT", w.NO_UNIT, step_s=7200)
    assert starts(read_channels(plt, timezone="UTC+01:00")) == {600: [3000, 10_200]}


@pytest.mark.parametrize(
    ("start", "message"), [(datetime(1970, 1, 1), "before 1980"), (datetime(2005, 1, 1), "3,660")]
)
def test_absurd_times_are_refused(start, message):
    voltage = trend("U", [1] * 4)
    with pytest.raises(ReadError, match=message):
        w.read_observations(observation(voltage), observation(voltage, start=start))
