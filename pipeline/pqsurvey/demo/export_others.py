"""Synthetic exports in the plain CSV format, and of the meters whose real files are known."""

import io
import re
from collections.abc import Callable
from datetime import datetime
from datetime import timezone as fixed_zone

import numpy as np
import pandas as pd

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqsurvey.demo.export_tables import (
    LABEL,
    Files,
    encode_lines,
    flag_marks,
    name_columns,
    table_lines,
)
from pqsurvey.demo.observation import INTERVAL, Observation

_DISTORTION = ("thd", "voltage_harmonic", "current_harmonic", "current_thd")
_FLUKE = {"L1": "AN", "L2": "BN", "L3": "CN", "L12": "AB", "L23": "BC", "L31": "CA", "N": "NG"}


def format_plain(observation: Observation) -> Files:
    """Return a plain CSV file, with the store's own channel names and times in UTC."""
    texts = {"start": observation.start.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()}
    texts |= {
        "serial": [observation.serial] * len(observation.start),
        "flagged": flag_marks(observation, "1", "0"),
    }
    columns = {channel.key: values.round(4) for channel, values in observation.series.items()}
    return {".csv": encode_lines(table_lines(texts, columns, ",", number="%.14g"), "\n")}


def format_plain_events(observation: Observation) -> Files:
    """Return an event list in the plain CSV format."""
    rows = (
        f"{observation.event_start(event).isoformat(timespec='milliseconds')},{event.duration_s:.3f},"
        f"{event.kind or ''},{event.phase or ''},{observation.event_volts(event):.2f}"
        for event in observation.events
    )
    return {"-events.csv": encode_lines(["start,duration_s,kind,phase,voltage_v", *rows], "\n")}


def _split_off_harmonics(
    write: Callable[[Callable[[Channel], bool]], list[str]], observation: Observation
) -> Files:
    """Return the export with its harmonics in a second file, as these programs write it."""
    files = {".csv": encode_lines(write(lambda channel: channel.quantity not in _DISTORTION))}
    if any(channel.quantity in _DISTORTION for channel in observation.series):
        files["-harmonics.csv"] = encode_lines(
            write(lambda channel: channel.quantity in _DISTORTION)
        )
    return files


def format_pq_box(observation: Observation) -> Files:
    """Return a PQ-Box export, with its harmonics in a second file."""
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
    end = observation.local_end
    texts = {"Date": end.strftime("%Y/%m/%d").tolist(), "Time": end.strftime("%H:%M:%S").tolist()}
    texts["Flagging"] = flag_marks(observation, "X", " ")
    preamble = [
        f"Messung: {LABEL}",
        f"Seriennummer: {observation.serial}",
        "Intervall: 600 sec",
        "",
    ]

    def write(wanted: Callable[[Channel], bool]) -> list[str]:
        conversions = {"voltage_harmonic": observation.pct_of_fundamental}
        columns = name_columns(observation, headers, spellings, conversions, wanted)
        return preamble + table_lines(texts, columns, ";", number="%.6f", mark=",", missing=" ")

    return _split_off_harmonics(write, observation)


def format_sonel(observation: Observation) -> Files:
    """Return a Sonel export, with its harmonics in a second file.

    The clock keeps the UTC offset at which it started. The powers are in W, although their headers
    say kW.
    """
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
    offset = observation.local_end[0].utcoffset() or pd.Timedelta(0)
    stated = (
        f"(UTC{observation.local_end[0]:%z})".replace("00)", ")")
        .replace("+0", "+")
        .replace("-0", "-")
    )
    jitter = pd.to_timedelta(np.arange(len(observation.start)) * 37 % 200, unit="ms")
    end = observation.local_end.tz_convert(fixed_zone(offset)) + jitter
    blank = ["   "] * len(end)
    texts = {";": [";"] * len(end), "'E'": flag_marks(observation, " E ", "   ")}
    texts |= dict.fromkeys(("'P'", "'G'", "'T'", "'A'"), blank)
    texts["Date      "] = end.strftime("%Y-%m-%d").tolist()
    texts[f"Time {stated}"] = [time[:-3] for time in end.strftime("%H:%M:%S.%f")]
    preamble = [
        f"Analyzer:;PQM-711 ({observation.serial})",
        f"Note:;{LABEL}",
        f"Time:;{stated}",
        "",
    ]

    def write(wanted: Callable[[Channel], bool]) -> list[str]:
        spellings = {"mean": "avg", "total": "Σ"}
        columns = name_columns(
            observation, headers, spellings, {"voltage_harmonic": observation.volts}, wanted
        )
        return preamble + table_lines(texts, columns, ";", number="%-8.4f", mark=",", missing="   ")

    return _split_off_harmonics(write, observation)


def format_fluke_power_log(observation: Observation) -> Files:
    """Return a Fluke Power Log export, in UTF-16 and with a 12-hour clock."""
    headers = {
        "voltage": "Vrms ph-n {p} {s}",
        "current": "Current {p} {s}",
        "frequency": "Frequency {s}",
        "pst": "Pst {p}",
        "plt": "Plt {p}",
        "unbalance": "Unbalance Vn {s}",
        "thd": "THD V {p} {s}",
        "voltage_harmonic": "Volts Harmonics{n} {p} {s}",
    }
    spellings = _FLUKE | {"mean": "Avg", "min": "Min", "max": "Max"}
    columns = name_columns(
        observation, headers, spellings, {"voltage_harmonic": observation.pct_of_fundamental}
    )
    end = observation.local_end
    times = [f"{(t.hour - 1) % 12 + 1}:{t:%M:%S} {'AP'[t.hour // 12]}M.135" for t in end]
    texts = {"Date": end.strftime("%Y-%m-%d").tolist(), "Time": times}
    header, *rows = table_lines(texts, columns, "\t", mark=",")
    header = re.sub("ph-n(?= (AB|BC|CA))", "ph-ph", header)
    rows = [row.replace("\t0,", "\t,") for row in rows]
    return {".txt": encode_lines(["\ufeff" + header, *rows], encoding="utf-16-le")}


def format_fluke_energy_analyze(observation: Observation) -> Files:
    """Return a Fluke Energy Analyze export, with each interval's start and end in UTC."""
    headers = {
        "voltage": "Vrms_{p}_{s}",
        "current": "Irms_{p}_{s}",
        "frequency": "Frequency_{s}",
        "unbalance": "VoltageUnbalance_{s}",
        "thd": "Vthd_{p}_{s}",
    }
    texts = {
        f"{name}(Coordinated Universal Time)": times.strftime("%Y-%m-%d %H:%M:%S.000").tolist()
        for name, times in (("Start", observation.start), ("Stop", observation.start + INTERVAL))
    }
    texts["Trend_Period"] = ["600"] * len(observation.start)
    columns = name_columns(observation, headers, _FLUKE | {"mean": "avg"}, {})
    return {".txt": encode_lines(table_lines(texts, columns, ";"), "\n")}


def format_accuenergy(observation: Observation) -> Files:
    """Return an Accuenergy log with a row for each 10 minutes. The real log has one a minute."""
    levels = {"voltage": "V{p}", "current": "I{p}", "frequency": "Freq_Hz", "unbalance": "Unbl_U"}
    columns = name_columns(
        observation, levels, {p: p[1:] for p in (*TO_NEUTRAL, *LINE_TO_LINE)}, {}
    )
    shares = {"thd": "THD_V{p}", "voltage_harmonic": "Har{n}_V{p}"}
    letters: dict[str, str] = dict(zip(TO_NEUTRAL, "abc", strict=True))
    columns |= name_columns(
        observation, shares, letters, {}, lambda c: c.order != 1 and c.phase in letters
    )
    texts = {"Time": observation.start.strftime("%Y-%m-%d %H:%M:%S").tolist()}
    return {".csv": encode_lines(table_lines(texts, columns, ","), "\n")}


def format_chauvin_arnoux(observation: Observation) -> Files:
    """Return a Chauvin Arnoux workbook in French, with a separate sheet for the harmonics."""
    from xlsxwriter import Workbook

    spellings: dict[str, str] = {p: f"V{p[1:]}" for p in TO_NEUTRAL} | {
        p: f"U{p[1:]}" for p in LINE_TO_LINE
    }
    spellings |= {"mean": "", "min": " MIN 1/2 période", "max": " MAX 1/2 période"}
    levels = {"voltage": "{p} rms{s}|V", "frequency": "F|Hz", "unbalance": "Vunb (u2)|%"}
    levels |= {"thd": "{p} THDf|% f", "pst": "Pst{p}|", "plt": "Plt{p}|"}
    harmonics = {"voltage_harmonic": "{p} H{n}|% f"}
    start = observation.start.tz_convert(observation.clock)
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"comments": LABEL, "created": datetime(2026, 1, 1)})
        settings = ["C.A 8336", "Numéro de série de l'appareil", observation.serial, LABEL]
        book.add_worksheet("Infos config").write_row(0, 0, settings)
        for title, headers in (("Enregistrement", levels), ("V H Harmoniques %", harmonics)):
            sheet = book.add_worksheet(title)
            sheet.write_column(0, 0, [title, "Date:", "", *start.strftime("%d/%m/%Y")])
            sheet.write_column(1, 1, ["Heure:", "", *start.strftime("%H:%M:%S")])
            shares = {"voltage_harmonic": observation.pct_of_fundamental}
            columns = name_columns(
                observation, headers, spellings, shares, lambda c: c.phase != "N"
            )
            for at, (header, values) in enumerate(columns.items(), 2):
                cells = ["- - -" if np.isnan(value) else value for value in values.round(4)]
                sheet.write_column(1, at, [*re.sub("(?<=t)[VU]", "", header).split("|"), *cells])
    return {".xlsx": content.getvalue()}
