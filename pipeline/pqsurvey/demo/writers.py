"""Writes a synthetic recording as each meter's software would export it.

The conventions are spelt out here and not taken from the profiles, so that each tests the other.
Where a meter's layout is not known, they are as much a guess as its profile is.
"""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timezone as fixed_zone
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pqparsers.channels import Channel
from pqparsers.download import Event
from pqparsers.nominal import readings
from pqparsers.zones import zone
from pqsurvey.demo.observation import INTERVAL, Observation, Values

Columns = dict[str, Values]
Files = dict[str, str]
"""The text of each file, by the end of its name."""
Convert = Callable[[Channel], Values]

_LABEL = "Synthetic data, not a measurement"
_DISTORTION = ("thd", "voltage_harmonic", "current_harmonic", "current_thd")


def write_export(
    meter: str,
    frame: pd.DataFrame,
    folder: Path,
    stem: str,
    *,
    timezone: str,
    nominal_voltage: float,
    serial: str,
    events: Sequence[Event] = (),
    flagged: ArrayLike | None = None,
) -> list[Path]:
    """Write the channels of `frame` that `meter`, one of `METERS`, records.

    The index is each 10-minute interval's start; the columns are `Channel`s in their stored units.
    A meter with no event list of its own gets a plain one.
    """
    channels = cast("list[Channel]", list(frame.columns))
    seen = Observation(
        start=pd.DatetimeIndex(frame.index).tz_convert("UTC"),
        series=dict(zip(map(_channel, channels), frame.to_numpy(np.float64).T, strict=True)),
        flagged=np.zeros(len(frame), np.bool_)
        if flagged is None
        else np.asarray(flagged, np.bool_),
        events=events,
        clock=zone(timezone),
        nominal=readings(nominal_voltage)[0],
        serial=serial,
    )
    write_trends, write_events = METERS[meter]
    files = write_trends(seen) | (write_events(seen) if events else {})
    folder.mkdir(parents=True, exist_ok=True)
    label = stem if "synthetic" in stem.lower() else f"{stem}-synthetic"
    paths = [folder / f"{label}{ending}" for ending in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_bytes(text.encode())
    return paths


def _channel(label: tuple[object, ...]) -> Channel:
    """pandas may have turned the columns into a MultiIndex, where None is NaN and 5 is 5.0."""
    quantity, phase, order, statistic = (None if part != part else part for part in label)
    return Channel._make((quantity, phase, order and int(cast(float, order)), statistic))


def _columns(
    seen: Observation,
    headers: Mapping[str, str],
    spellings: Mapping[str, str],
    conversions: Mapping[str, Convert],
    wanted: Callable[[Channel], bool] = lambda channel: True,
) -> Columns:
    """Each channel under its header. `spellings` are the meter's for phases and statistics."""
    columns = {}
    for channel in seen.series:
        template = headers.get(channel.quantity)
        if template and wanted(channel) and (channel.statistic == "mean" or "{s}" in template):
            phase = channel.phase or "total"
            header = template.format(
                p=spellings.get(phase, phase),
                s=spellings.get(channel.statistic, channel.statistic),
                n=channel.order,
                index=(channel.order or 0) - 1,
            )
            columns[header] = conversions.get(channel.quantity, seen.stored)(channel)
    return columns


def _lines(
    texts: Mapping[str, Iterable[str]],
    columns: Columns,
    separator: str,
    *,
    number: str = "%.4f",
    mark: str = ".",
    missing: str = "",
) -> list[str]:
    """The header, then each row: its texts, then its numbers."""
    template = separator.join([number] * len(columns))
    rows = (template % tuple(row) for row in np.array(list(columns.values())).T.tolist())
    cells = (row.replace(".", mark).replace("nan", missing) for row in rows)
    body = (separator.join(row) for row in zip(*texts.values(), cells, strict=True))
    return [separator.join([*texts, *columns]), *body]


def _text(lines: Iterable[str], ending: str = "\r\n") -> str:
    return "".join(line + ending for line in lines)


def _marks(seen: Observation, raised: str, lowered: str) -> list[str]:
    return [raised if is_flagged else lowered for is_flagged in seen.flagged]


def _plain(seen: Observation) -> Files:
    texts = {"start": seen.start.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()}
    texts |= {"serial": [seen.serial] * len(seen.start), "flagged": _marks(seen, "1", "0")}
    columns = {channel.key: values for channel, values in seen.series.items()}
    return {".csv": _text(_lines(texts, columns, ","), "\n")}


def _plain_events(seen: Observation) -> Files:
    rows = (
        f"{seen.event_start(event).isoformat(timespec='milliseconds')},{event.duration_s:.3f},"
        f"{event.kind or ''},{event.phase or ''},{seen.event_volts(event):.2f}"
        for event in seen.events
    )
    return {"-events.csv": _text(["start,duration_s,kind,phase,voltage_v", *rows], "\n")}


def _memobox_preamble(seen: Observation) -> list[str]:
    return [
        "Instrument:\tMemobox 300",
        f"Serial number:\t{seen.serial}",
        f"Job:\t{_LABEL}",
        f"Nominal voltage:\t{seen.stated_nominal_v:g} V",
        "Interval:\t10 min",
        "",
    ]


def _memobox(seen: Observation) -> Files:
    headers = {
        "voltage": "U {s} {p} [V]",
        "current": "I {s} {p} [A]",
        "frequency": "Frequency [Hz]",
        "active_power": "P {p} [W]",
        "reactive_power": "Q {p} [var]",
        "apparent_power": "S {p} [VA]",
        "pst": "Pst {p}",
        "plt": "Plt {p}",
        "unbalance": "Unbalance [%]",
        "zero_unbalance": "Zero sequence [%]",
        "dc": "DC {p} [%]",
        "thd": "THD U {p} [%]",
        "voltage_harmonic": "U h{n} {p} [%]",
        "current_harmonic": "I h{n} {p} [A]",
    }
    of_nominal = dict.fromkeys(("dc", "thd", "voltage_harmonic"), seen.pct_of_nominal)
    columns = _columns(seen, headers, {}, of_nominal)
    end = seen.local_end
    texts = {"Date": end.strftime("%d.%m.%Y"), "Time": end.strftime("%H:%M:%S")}
    return {".txt": _text([*_memobox_preamble(seen), *_lines(texts, columns, "\t", mark=",")])}


def _memobox_events(seen: Observation) -> Files:
    rows = (
        seen.event_start(event).strftime("%d.%m.%Y\t%H:%M:%S,%f")[:-3]
        + f"\t{event.kind or ''}\t{event.phase or ''}\t"
        + f"{event.duration_s:.3f}\t{seen.event_volts(event):.2f}".replace(".", ",")
        for event in seen.events
    )
    header = "Date\tTime\tType\tPhase\tDuration [s]\tExtreme value [V]"
    return {"-events.txt": _text([*_memobox_preamble(seen), header, *rows])}


def _memobox_pql(seen: Observation) -> Files:
    headers = {
        "frequency": "Freq10min",
        "voltage": "Volt{s}PhaseLxRawVal{p}",
        "pst": "PstPhaseLxRawVal{p}",
        "plt": "PltPhaseLxRawVal{p}",
        "unbalance": "VoltUnbalanceRawVal",
        "thd": "VoltTHD{s}PhaseLxRawVal{p}",
        "voltage_harmonic": "VoltHarmPhaseLxRawVal{p}_{index}",
    }
    inputs = ("L12", "L23", "L31") if seen.is_three_wire else ("L1", "L2", "L3")
    spellings = {"mean": "Avg", "min": "Min", "max": "Max"} | dict(zip(inputs, "012", strict=True))
    conversions = {"thd": seen.pct_of_nominal, "voltage_harmonic": seen.volts}
    columns = _columns(seen, headers, spellings, conversions, lambda c: c.phase in (*inputs, None))
    for x in "012":
        if (fundamental := columns.pop(f"VoltHarmPhaseLxRawVal{x}_0", None)) is not None:
            columns[f"VoltUh1AvgPhaseLxRawVal{x}"] = fundamental
    times = [f"{t.year}-{t.month}-{t.day} {t.hour}:{t.minute}:0.0" for t in seen.local_end]
    numbers = [str(number + 1) for number in range(len(times))]
    texts = {"Nr": numbers, "Status": ["0"] * len(times), "DateTime": times}
    title, *rows = _lines(texts, columns, ",")
    lines = [
        '<?xml version="1.0"?>\r\n<Codam>\r\n<MemoboxConfiguration>',
        f"<t>HardwType=Memobox 300</t>\r\n<t>SerialNr={html.escape(seen.serial)}</t>",
        f"</MemoboxConfiguration>\r\n<MemoboxJob>\r\n<t>JobText1={_LABEL}</t>",
        f"<t>Interval=600</t>\r\n<t>VoltPowSysType={seen.is_three_wire:d}</t>",
        f"<t>NomVoltRawVal={seen.stated_nominal_v * 100:.0f}</t>",
        f"</MemoboxJob>\r\n<MemoboxIntervals>\r\n<Title>,{title}</Title>",
        *(f"<i>,{row}</i>" for row in rows),
        "</MemoboxIntervals>\r\n</Codam>",
    ]
    return {".PQL": _text(lines)}


_DRANETZ = {"L1": "A", "L2": "B", "L3": "C", "L12": "AB", "L23": "BC", "L31": "CA", "N": "D"}
_DRANETZ |= {"total": "TOT", "mean": "Avg", "min": "Min", "max": "Max"}
_DRANETZ_TIME = "%Y-%m-%d %H:%M:%S,%f000"


def _dranetz(seen: Observation) -> Files:
    """It states no unbalance, which has to come from the line-to-line voltages."""
    headers = {
        "voltage": "{p}Vrms{s}[Volts]",
        "current": "{p}Irms{s}[Amps]",
        "frequency": "Freq{s}[Hz]",
        "active_power": "{p}P{s}[W]",
        "reactive_power": "{p}Q{s}[var]",
        "apparent_power": "{p}S{s}[VA]",
        "pst": "{p}Pst",
        "plt": "{p}Plt",
        "dc": "{p}Vdc{s}[Volts]",
        "thd": "{p}Vthd{s}[%]",
        "voltage_harmonic": "{p}VH{n}{s}[Volts]",
        "current_harmonic": "{p}IH{n}{s}[Amps]",
    }
    columns = _columns(seen, headers, _DRANETZ, {"dc": seen.volts, "voltage_harmonic": seen.volts})
    # Each rate has rows of its own: after an interval's row comes one for its Plt, if it has any.
    is_plt = np.array([[header.endswith("Plt")] for header in columns])
    values = np.array(list(columns.values())).repeat(2, axis=1)
    values[is_plt != (np.arange(values.shape[1]) % 2 == 1)] = np.nan
    filled = ~np.isnan(values).all(axis=0)
    texts = {"X-Data": seen.local_end.repeat(2)[filled].strftime(_DRANETZ_TIME)}
    lines = _lines(texts, dict(zip(columns, values[:, filled], strict=True)), ",")
    return {".txt": _text(lines, ",\r\r\n")}


def _dranetz_events(seen: Observation) -> Files:
    rows = (
        f"{seen.event_start(event).strftime(_DRANETZ_TIME)},"
        f"{(event.kind or '').replace('dip', 'sag').title()},{_DRANETZ.get(event.phase or '', '')},"
        f"{event.duration_s:.3f},{seen.event_volts(event):.2f}"
        for event in seen.events
    )
    header = "X-Data,Type,Channel,Duration[s],Magnitude[Volts]"
    return {"-events.txt": _text([header, *rows], ",\r\r\n")}


def _quality_guard(seen: Observation) -> Files:
    """A row for each 10 minutes. The real meter's row a minute would be ten times the size."""
    headers = {
        "frequency": "fhz",
        "voltage": "u{s}{p}v",
        "current": "i{p}a",
        "active_power": "p{p}w",
        "pst": "pst{p}",
        "unbalance": "u2u1",
        "zero_unbalance": "u0u1",
        "dc": "udc{p}",
        "thd": "d{p}",
        "voltage_harmonic": "u{n}{p}",
        "current_harmonic": "i{n}{p}",
    }
    conversions = {"dc": seen.pct_of_measured, "thd": seen.pct_of_measured}
    conversions["voltage_harmonic"] = seen.volts
    spellings = {"mean": "", "total": ""}
    columns = _columns(seen, headers, spellings, conversions, lambda c: (c.order or 0) <= 39)
    columns = {name.lower().replace("ina", "i_n"): values for name, values in columns.items()}
    texts = {"timestamp": (seen.start + INTERVAL).strftime("%Y-%m-%dT%H:%M:%S.000Z").tolist()}
    texts |= {"meter": [seen.serial] * len(seen.start), "flagged": _marks(seen, "true", "false")}
    return {".csv": _text(_lines(texts, columns, ","), "\n")}


def _quality_guard_events(seen: Observation) -> Files:
    lines = ["timestamp,phase,duration_ms,urmsl1,urmsl2,urmsl3"]
    for event in seen.events:
        start = seen.event_start(event).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3]
        phase, volts = event.phase or "L1", f"{seen.event_volts(event):.2f}"
        cells = ",".join(volts if phase[1] == x else "" for x in "123")
        lines.append(f"{start}Z,{phase},{event.duration_s * 1000:.0f},{cells}")
    return {"-events.csv": _text(lines, "\n")}


def _in_two_files(
    write: Callable[[Callable[[Channel], bool]], list[str]], seen: Observation
) -> Files:
    """These programs export the harmonics as a file of their own."""
    files = {".csv": _text(write(lambda channel: channel.quantity not in _DISTORTION))}
    if any(channel.quantity in _DISTORTION for channel in seen.series):
        files["-harmonics.csv"] = _text(write(lambda channel: channel.quantity in _DISTORTION))
    return files


def _pq_box(seen: Observation) -> Files:
    headers = {
        "voltage": "'U{p}{s}_[V]'",
        "current": "'I{p}{s}_[A]'",
        "frequency": "'F{s}_[Hz]'",
        "active_power": "'P_{p}{s}_[W]'",
        "reactive_power": "'QV_{p}{s}_[Var]'",
        "apparent_power": "'S_{p}{s}_[VA]'",
        "power_factor": "'PF_{p}'",
        "pst": "'Pst_U{p}'",
        "plt": "'Plt_U{p}'",
        "unbalance": "'Unbalance_-_Voltage_(_Neg./Pos.)_[%]'",
        "current_unbalance": "'Unbalance_-_Current_(_Neg./Pos.)_[%]'",
        "thd": "'THD{p}_[%]'",
        "voltage_harmonic": "'H{n}_U{p}_[%]'",
        "current_harmonic": "'H{n}_I{p}_[A]'",
    }
    spellings = {"L12": "12", "L23": "23", "L31": "31", "N": "_Neutral"}
    spellings |= {"mean": "", "min": "_min", "max": "_max"}
    end = seen.local_end
    texts = {"Date": end.strftime("%Y/%m/%d").tolist(), "Time": end.strftime("%H:%M:%S").tolist()}
    texts["Flagging"] = _marks(seen, "X", " ")
    preamble = [f"Messung: {_LABEL}", f"Seriennummer: {seen.serial}", "Intervall: 600 sec", ""]

    def write(wanted: Callable[[Channel], bool]) -> list[str]:
        conversions = {"voltage_harmonic": seen.pct_of_fundamental}
        columns = _columns(seen, headers, spellings, conversions, wanted)
        return preamble + _lines(texts, columns, ";", number="%.6f", mark=",", missing=" ")

    return _in_two_files(write, seen)


def _sonel(seen: Observation) -> Files:
    """The clock keeps the offset at which it started, and the powers are in W under [kW]."""
    headers = {
        "voltage": "U {p} {s} [V]",
        "current": "I *{p} {s} [A]",
        "frequency": "f {s} [Hz]",
        "active_power": "P {p} {s} [kW]",
        "reactive_power": "Q1 {p} {s} [kvar]",
        "apparent_power": "S {p} {s} [kVA]",
        "power_factor": "PF {p} {s} [---]",
        "pst": "Pst {p} inst [---]",
        "plt": "Plt {p} inst [---]",
        "unbalance": "U2/U1 Σ {s} [%]",
        "zero_unbalance": "U0/U1 Σ {s} [%]",
        "current_unbalance": "I2/I1 Σ {s} [%]",
        "thd": "THD U {p} {s} [%]",
        "voltage_harmonic": "U H {n} {p} {s} [V]",
        "current_harmonic": "I H {n} {p} {s} [A]",
    }
    offset = seen.local_end[0].utcoffset() or pd.Timedelta(0)
    stated = (
        f"(UTC{seen.local_end[0]:%z})".replace("00)", ")").replace("+0", "+").replace("-0", "-")
    )
    jitter = pd.to_timedelta(np.arange(len(seen.start)) * 37 % 200, unit="ms")
    end = seen.local_end.tz_convert(fixed_zone(offset)) + jitter
    blank = ["   "] * len(end)
    texts = {";": [";"] * len(end), "'E'": _marks(seen, " E ", "   ")}
    texts |= dict.fromkeys(("'P'", "'G'", "'T'", "'A'"), blank)
    texts["Date      "] = end.strftime("%Y-%m-%d").tolist()
    texts[f"Time {stated}"] = [time[:-3] for time in end.strftime("%H:%M:%S.%f")]
    preamble = [f"Analyzer:;PQM-711 ({seen.serial})", f"Note:;{_LABEL}", f"Time:;{stated}", ""]

    def write(wanted: Callable[[Channel], bool]) -> list[str]:
        spellings = {"mean": "avg", "total": "Σ"}
        columns = _columns(seen, headers, spellings, {"voltage_harmonic": seen.volts}, wanted)
        return preamble + _lines(texts, columns, ";", number="%-8.4f", mark=",", missing="   ")

    return _in_two_files(write, seen)


METERS: dict[str, tuple[Callable[[Observation], Files], Callable[[Observation], Files]]] = {
    "memobox": (_memobox, _memobox_events),
    "memobox-pql": (_memobox_pql, _plain_events),
    "dranetz": (_dranetz, _dranetz_events),
    "quality-guard": (_quality_guard, _quality_guard_events),
    "pq-box": (_pq_box, _plain_events),
    "sonel": (_sonel, _plain_events),
    "plain": (_plain, _plain_events),
}
