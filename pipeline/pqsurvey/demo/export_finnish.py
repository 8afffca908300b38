"""Synthetic exports of the Finnish survey's meters: Memobox, Dranetz and Quality Guard."""

import html

import numpy as np

from pqsurvey.demo.export_tables import (
    LABEL,
    Files,
    encode_lines,
    flag_marks,
    name_columns,
    table_lines,
)
from pqsurvey.demo.observation import INTERVAL, Observation


def _memobox_preamble(observation: Observation) -> list[str]:
    return [
        "Instrument:\tMemobox 300",
        f"Serial number:\t{observation.serial}",
        f"Job:\t{LABEL}",
        f"Nominal voltage:\t{observation.stated_nominal_v:g} V",
        "Interval:\t10 min",
        "",
    ]


def format_memobox(observation: Observation) -> Files:
    """Return a Memobox text export, with harmonics in % of the nominal voltage."""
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
    of_nominal = dict.fromkeys(("dc", "thd", "voltage_harmonic"), observation.pct_of_nominal)
    columns = name_columns(observation, headers, {}, of_nominal)
    end = observation.local_end
    texts = {"Date": end.strftime("%d.%m.%Y"), "Time": end.strftime("%H:%M:%S")}
    return {
        ".txt": encode_lines(
            [*_memobox_preamble(observation), *table_lines(texts, columns, "\t", mark=",")]
        )
    }


def format_memobox_events(observation: Observation) -> Files:
    """Return a Memobox event list."""
    rows = (
        observation.event_start(event).strftime("%d.%m.%Y\t%H:%M:%S,%f")[:-3]
        + f"\t{event.kind or ''}\t{event.phase or ''}\t"
        + f"{event.duration_s:.3f}\t{observation.event_volts(event):.2f}".replace(".", ",")
        for event in observation.events
    )
    header = "Date\tTime\tType\tPhase\tDuration [s]\tExtreme value [V]"
    return {"-events.txt": encode_lines([*_memobox_preamble(observation), header, *rows])}


def format_memobox_pql(observation: Observation) -> Files:
    """Return a Memobox PQL file, which is XML around comma-separated rows."""
    headers = {
        "frequency": "Freq10min",
        "voltage": "Volt{s}PhaseLxRawVal{p}",
        "pst": "PstPhaseLxRawVal{p}",
        "plt": "PltPhaseLxRawVal{p}",
        "unbalance": "VoltUnbalanceRawVal",
        "thd": "VoltTHD{s}PhaseLxRawVal{p}",
        "voltage_harmonic": "VoltHarmPhaseLxRawVal{p}_{index}",
    }
    inputs = ("L12", "L23", "L31") if observation.is_three_wire else ("L1", "L2", "L3")
    spellings = {"mean": "Avg", "min": "Min", "max": "Max"} | dict(zip(inputs, "012", strict=True))
    conversions = {"thd": observation.pct_of_nominal, "voltage_harmonic": observation.volts}
    columns = name_columns(
        observation, headers, spellings, conversions, lambda c: c.phase in (*inputs, None)
    )
    for x in "012":
        if (fundamental := columns.pop(f"VoltHarmPhaseLxRawVal{x}_0", None)) is not None:
            columns[f"VoltUh1AvgPhaseLxRawVal{x}"] = fundamental
    times = [f"{t.year}-{t.month}-{t.day} {t.hour}:{t.minute}:0.0" for t in observation.local_end]
    numbers = [str(number + 1) for number in range(len(times))]
    texts = {"Nr": numbers, "Status": ["0"] * len(times), "DateTime": times}
    title, *rows = table_lines(texts, columns, ",")
    lines = [
        '<?xml version="1.0"?>\r\n<Codam>\r\n<MemoboxConfiguration>',
        f"<t>HardwType=Memobox 300</t>\r\n<t>SerialNr={html.escape(observation.serial)}</t>",
        f"</MemoboxConfiguration>\r\n<MemoboxJob>\r\n<t>JobText1={LABEL}</t>",
        f"<t>Interval=600</t>\r\n<t>VoltPowSysType={observation.is_three_wire:d}</t>",
        f"<t>NomVoltRawVal={observation.stated_nominal_v * 100:.0f}</t>",
        f"</MemoboxJob>\r\n<MemoboxIntervals>\r\n<Title>,{title}</Title>",
        *(f"<i>,{row}</i>" for row in rows),
        "</MemoboxIntervals>\r\n</Codam>",
    ]
    return {".PQL": encode_lines(lines)}


_DRANETZ = {"L1": "A", "L2": "B", "L3": "C", "L12": "AB", "L23": "BC", "L31": "CA", "N": "D"}
_DRANETZ |= {"total": "TOT", "mean": "Avg", "min": "Min", "max": "Max"}
_DRANETZ_TIME = "%Y-%m-%d %H:%M:%S,%f000"


def format_dranetz(observation: Observation) -> Files:
    """Return a Dranetz text export. It has no unbalance, which must come from line voltages."""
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
    columns = name_columns(
        observation,
        headers,
        _DRANETZ,
        {"dc": observation.volts, "voltage_harmonic": observation.volts},
    )
    # Each rate has rows of its own: after an interval's row comes one for its Plt, if it has any.
    is_plt = np.array([[header.endswith("Plt")] for header in columns])
    values = np.array(list(columns.values())).repeat(2, axis=1)
    values[is_plt != (np.arange(values.shape[1]) % 2 == 1)] = np.nan
    filled = ~np.isnan(values).all(axis=0)
    texts = {"X-Data": observation.local_end.repeat(2)[filled].strftime(_DRANETZ_TIME)}
    lines = table_lines(texts, dict(zip(columns, values[:, filled], strict=True)), ",")
    return {".txt": encode_lines(lines, ",\r\r\n")}


def format_dranetz_events(observation: Observation) -> Files:
    """Return a Dranetz event list, which calls a dip a sag."""
    rows = (
        f"{observation.event_start(event).strftime(_DRANETZ_TIME)},"
        f"{(event.kind or '').replace('dip', 'sag').title()},{_DRANETZ.get(event.phase or '', '')},"
        f"{event.duration_s:.3f},{observation.event_volts(event):.2f}"
        for event in observation.events
    )
    header = "X-Data,Type,Channel,Duration[s],Magnitude[Volts]"
    return {"-events.txt": encode_lines([header, *rows], ",\r\r\n")}


def format_quality_guard(observation: Observation) -> Files:
    """Return a Quality Guard export with a row for each 10 minutes.

    The real meter writes a row each minute, which would make the file ten times as large.
    """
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
    conversions = {"dc": observation.pct_of_measured, "thd": observation.pct_of_measured}
    conversions["voltage_harmonic"] = observation.volts
    spellings = {"mean": "", "total": ""}
    columns = name_columns(
        observation, headers, spellings, conversions, lambda c: (c.order or 0) <= 39
    )
    columns = {name.lower().replace("ina", "i_n"): values for name, values in columns.items()}
    texts = {
        "timestamp": (observation.start + INTERVAL).strftime("%Y-%m-%dT%H:%M:%S.000Z").tolist()
    }
    texts |= {
        "meter": [observation.serial] * len(observation.start),
        "flagged": flag_marks(observation, "true", "false"),
    }
    return {".csv": encode_lines(table_lines(texts, columns, ","), "\n")}


def format_quality_guard_events(observation: Observation) -> Files:
    """Return a Quality Guard event list, with times in UTC."""
    lines = ["timestamp,phase,duration_ms,urmsl1,urmsl2,urmsl3"]
    for event in observation.events:
        start = (
            observation.event_start(event).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3]
        )
        phase, volts = event.phase or "L1", f"{observation.event_volts(event):.2f}"
        cells = ",".join(volts if phase[1] == x else "" for x in "123")
        lines.append(f"{start}Z,{phase},{event.duration_s * 1000:.0f},{cells}")
    return {"-events.csv": encode_lines(lines, "\n")}
