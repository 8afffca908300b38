from datetime import datetime, timedelta

import pytest

import pqparsers
from parsers.synthetic import MONDAY, columns, noted, read, starts, table
from pqparsers import ReadError

AUTUMN, SPRING = datetime(2026, 10, 25), datetime(2026, 3, 29)


def stamped(stamps, header="start", **options):
    rows = (f"{stamp};230,{n + 1:04}" for n, stamp in enumerate(stamps))
    return read("\n".join([f"{header};voltage_l1_v", *rows, ""]), **options)


def every(step_min, first, count):
    return [(first + timedelta(minutes=step_min * n)).isoformat() for n in range(count)]


def readings(day, *ranges):
    return [day + timedelta(minutes=10 * n) for numbers in ranges for n in numbers]


def in_written_order(export):
    values = columns(export)["voltage_l1_v"][1]
    return values == sorted(values)


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-03-19 14:10",
        "2026/3/19 14:10:00",
        "19.3.2026 14.10.00",
        "19/03/26 14:10",
        "3/19/2026 2:10 PM",
        "19-Mar-2026 14:10",
        "March 19, 2026 2:10:00 p.m.",
        "19. März 2026 14:10 Uhr",
        "19 mars 2026 14h10",
        "19 de marzo de 2026 14:10",
        "19. maaliskuuta 2026 klo 14.10",
        "19 marca 2026 14:10",
        "20260319 141000",
        "Thu, 19 Mar 2026 12:10:00 GMT",
        "2026-03-19T13:10:00+01:00",
        "2026-03-19 14:09:59,987",
        "46100,5902777778",
        "1773922200",
        "1773922200000",
    ],
)
def test_date_spellings(stamp):
    assert starts(stamped([stamp], date_order="dmy")) == ["2026-03-19T12:10:00"]


@pytest.mark.parametrize("stamp", ["03/04/2026", "03-04-2026", "03/04/26", "03.04.26"])
def test_day_and_month_are_never_guessed(stamp):
    stamps = [f"{stamp} 12:{minute}0" for minute in range(6)]
    with pytest.raises(ReadError, match=r"line 2: .*no other date tells. Give --date-order"):
        stamped(stamps)
    assert starts(stamped(stamps, date_order="dmy"))[0].startswith("2026-04-03")
    assert starts(stamped(stamps, date_order="mdy"))[0].startswith("2026-03-04")


@pytest.mark.parametrize(("second", "day"), [("04/04", "2026-04-03"), ("03/05", "2026-03-04")])
def test_a_midnight_tells_day_from_month(second, day):
    export = stamped(["03/04/2026 23:50", f"{second}/2026 00:00", f"{second}/2026 00:10"])
    assert starts(export)[0].startswith(day)
    assert noted(export, "only so do the days follow one another")


@pytest.mark.parametrize(
    ("header", "ranges"),
    [
        ("start", (range(24), range(18, 36))),
        ("end", (range(1, 24), range(18, 37))),
        ("end", (range(1, 25), range(19, 37))),  # 04:00 by the old clock, then 03:10.
    ],
)
def test_the_repeated_autumn_hour(header, ranges):
    export = stamped(readings(AUTUMN, *ranges), header)
    assert starts(export) == every(10, datetime(2026, 10, 24, 21), 42)
    assert in_written_order(export)


def test_the_repeated_hour_in_a_file_sorted_by_its_times():
    export = stamped(sorted(readings(AUTUMN, range(24), range(18, 36))))
    assert starts(export) == every(10, datetime(2026, 10, 24, 21), 42)


def test_the_spring_hour():
    export = stamped(readings(SPRING, range(18), range(24, 36)))
    assert starts(export) == every(10, datetime(2026, 3, 28, 22), 30)


def test_a_meter_that_ignores_daylight_saving():
    with pytest.raises(ReadError, match=r"03:00:00 does not exist.*probably UTC\+02:00"):
        stamped(readings(SPRING, range(36)))
    fixed = stamped(readings(SPRING, range(36)), timezone="UTC+02:00")
    assert starts(fixed) == every(10, datetime(2026, 3, 28, 22), 36)
    assert noted(stamped(readings(AUTUMN, range(36))), "is in the file once")


def test_without_a_zone_utc_is_assumed_only_on_request(tmp_path):
    text = table("start,voltage_l1_v", *["%F %X,230.5"] * 4)
    with pytest.raises(ReadError, match=r"names no known zone. Give --timezone"):
        read(text, timezone=None)
    (tmp_path / "f.csv").write_text(text, encoding="utf-8")
    recording = pqparsers.read(tmp_path / "f.csv")
    assert recording.measurements["time"].min().isoformat() == "2026-01-19T00:00:00+00:00"
    assert "taken as UTC. Give --timezone" in recording.notes[0]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (readings(AUTUMN, range(24), range(18, 36)), "before 2026-10-25 04:00 comes twice"),
        (readings(AUTUMN, range(1, 25), range(19, 37)), "before 2026-10-25 04:00 comes twice"),
        (readings(SPRING, range(12), range(18, 36)), "before 2026-03-29 03:00 is missing"),
    ],
)
def test_utc_is_not_assumed_through_a_clock_change(stamps, message):
    with pytest.raises(ReadError, match=f"{message}.*--timezone"):
        stamped(stamps, timezone=None, assume_utc=True)


def test_an_hour_lost_on_another_night_is_no_clock_change():
    export = stamped(readings(MONDAY, range(12), range(18, 36)), timezone=None, assume_utc=True)
    assert len(starts(export)) == 30


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("UTC+01:00", 11), ("Europe/Paris", 10), ("(UTC+02:00) Helsinki, Kyiv, Riga", 9)],
)
def test_a_zone_above_the_table(zone, hour):
    export = stamped(["2026-07-01 12:00"], f"Time zone: {zone}\nstart")
    assert starts(export) == [f"2026-07-01T{hour:02}:00:00"]


@pytest.mark.parametrize("midnight", ["19.01.2026 24:00", "19.01.2026 00:00", "20.01.2026 00:00"])
def test_midnight(midnight):
    before = [f"19.01.2026 23:{minute}0" for minute in range(3, 6)]
    export = stamped([*before, midnight, "20.01.2026 00:10"], "end", timezone="UTC")
    assert starts(export) == every(10, datetime(2026, 1, 19, 23, 20), 5)
    assert in_written_order(export)


def test_a_day_downloaded_twice_with_slightly_different_stamps():
    once, again = (
        table("start,voltage_l1_v", *[f"%F %X,{230 + n}.5" for n in range(20)], first=first)
        for first in (MONDAY, MONDAY + timedelta(seconds=2))
    )
    assert columns(read(once + again)) == columns(read(once))
    assert starts(read(once + again)) == starts(read(once))


@pytest.mark.parametrize("header", ["start", "date;start"])
def test_times_that_excel_cut_to_minutes_and_seconds(header):
    date = "2026-01-19;" if "date" in header else ""
    with pytest.raises(ReadError, match=r"line 2: .*only minutes and seconds"):
        stamped([f"{date}{minute}0:00,1" for minute in range(6)], header)


def test_times_that_lost_their_seconds_are_refused():
    with pytest.raises(ReadError, match="cut the seconds off"):
        stamped([f"2026-01-19 10:{n // 2:02}" for n in range(100)])


@pytest.mark.parametrize("step_min", [1, 5, 15, 60])
def test_end_stamps_go_back_by_their_own_step(step_min):
    export = stamped(every(step_min, MONDAY, 6), "end", timezone="UTC")
    assert export.blocks[0].step_s == 60 * step_min
    assert starts(export) == every(step_min, MONDAY - timedelta(minutes=step_min), 6)


def test_a_change_of_interval_within_a_file():
    stamps = every(1, MONDAY, 20) + every(10, MONDAY + timedelta(minutes=20), 30)
    export = stamped(stamps, timezone="UTC")
    assert starts(export, 0) + starts(export, 1) == stamps
    assert [(b.step_s, len(b.start_s)) for b in export.blocks] == [(60, 20), (600, 30)]
