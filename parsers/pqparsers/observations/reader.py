"""Walks a file's records and makes one export of them."""

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SPAN_DAYS
from pqparsers.formats.pqdif import PQDIF_METER
from pqparsers.formats.pqdif.linked_records import Record, in_record, read_records
from pqparsers.formats.pqdif.observation import Observation, SharedState
from pqparsers.formats.pqdif.problems import (
    DamageError,
    UnsupportedError,
)
from pqparsers.formats.pqdif.source import (
    Settings,
    Source,
    carry_over,
    read_settings,
    read_source,
)
from pqparsers.formats.pqdif.tags import Measured, Tag
from pqparsers.headers.column_layout import not_needed
from pqparsers.model.column_use import describe_not_understood
from pqparsers.model.export import Block, Export, ReadOptions
from pqparsers.model.site_period import Ratios
from pqparsers.observations.accounts import Accounts
from pqparsers.observations.answers import ChannelAnswers
from pqparsers.observations.blocks import add_flags, build_blocks, choose_channels
from pqparsers.observations.doubts import doubt_guessed_units
from pqparsers.observations.events import Events
from pqparsers.observations.meter_clock import find_clock
from pqparsers.observations.routing import Router
from pqparsers.observations.timing import Samples, place_samples, stamps_are_starts
from pqparsers.observations.trends import Trace, Trends
from pqparsers.observations.unknown_trends import UnknownTrends

_WRONG_CHECKSUM = "rest on a record with a wrong checksum"
_NOMINAL_TOLERANCE = 0.2


def read_pqdif(data: bytes, name: str, options: ReadOptions) -> Export:
    """Return the trends and events of a PQDIF file, which messages call `name`."""
    try:
        # Damaged numbers overflow. They end as missing values, or in a refusal.
        with np.errstate(all="ignore"):
            contents = _Contents(len(data), options)
            for record in read_records(data, contents.remarks):
                with in_record(record.offset):
                    contents.add(record)
            return contents.export(name, options)
    except DamageError as cause:
        raise ReadError(
            f"{name}: the PQDIF file is damaged: {cause}. Copy or export it again."
        ) from None
    except UnsupportedError as cause:
        raise ReadError(f"{name}: {cause}") from None


class _Contents:
    def __init__(self, file_bytes: int, options: ReadOptions) -> None:
        self._file = SharedState(file_bytes)
        self.remarks = self._file.remarks
        self._accounts, self._answers = Accounts(), ChannelAnswers(options.profile_folder)
        self._unknown = UnknownTrends(self._accounts, file_bytes)
        self._trends = Trends(self._accounts, self._answers, self._unknown, self.remarks)
        self._events = Events(self.remarks)
        self._router = Router(
            self._trends, self._events, self._accounts, self._answers, self.remarks
        )
        self._source: Source | None = None
        self._is_source_doubtful = False
        self._settings: list[Settings] = []
        self._unbound_settings: list[Record] = []
        self._meter: Source | None = None
        self._own_ratios: dict[Ratios, None] = {}
        self._is_standard_time = False

    def add(self, record: Record) -> None:
        if record.is_doubtful:
            self.remarks.note(
                "A record's checksum is wrong. The trends that rest on it are in doubt, and such "
                "events and flags were left out. Copy or export the file again."
            )
        if record.tag == Tag.MONITOR_SETTINGS:
            # They belong to the data source of the next observation, which may yet be to come.
            self._unbound_settings.append(record)
        elif record.tag == Tag.DATA_SOURCE:
            source = read_source(record.elements)
            self._accounts.define(each.label for each in source.channels)
            self._answers.load_once(source)
            if old := self._source:
                self._settings = [carry_over(each, old, source) for each in self._settings]
            self._source, self._is_source_doubtful = source, record.is_doubtful
        elif self._source is None:
            raise DamageError("no data source comes before it")
        else:
            self._require_one_meter(self._source)
            while self._unbound_settings:
                offset, _, elements, is_doubtful = self._unbound_settings.pop(0)
                with in_record(offset):
                    self._settings.append(read_settings(elements, self._source, is_doubtful))
                self._record_ratios(self._settings[-1], self._source)
            observation = Observation(record.elements, self._source, self._settings, self._file)
            is_doubtful = (
                record.is_doubtful or self._is_source_doubtful or observation.settings.is_doubtful
            )
            self._add_observation(observation, _WRONG_CHECKSUM if is_doubtful else None)

    def export(self, name: str, options: ReadOptions) -> Export:
        self._trends.decode()
        has_events = self._events.is_list or bool(self._events.sources)
        if self._meter is None or not (self._trends.traces or has_events):
            raise UnsupportedError(self._why_empty())
        first_s = self._checked_first_time_s()
        standard_at_s = first_s if self._is_standard_time else None
        clock = find_clock(self._meter, name, options, standard_at_s, self.remarks)
        placed, lost = place_samples(list(self._trends.traces.values()), clock, self.remarks)
        self._keep_unplaced(lost)
        chosen = choose_channels(placed, self._accounts, self.remarks)
        are_starts = bool(chosen) and stamps_are_starts(chosen, self.remarks)
        flags = [f._replace(times_s=clock.series_to_utc(f.times_s)) for f in self._trends.flags]
        blocks, doubts = build_blocks(chosen, are_starts, self._file.allowance, self.remarks)
        blocks = add_flags([block for block in blocks if block.columns], flags, are_starts)
        event_sources = self._events.in_utc(clock)
        if not (blocks or has_events):
            raise UnsupportedError(self._why_empty())
        stamps = f"{'start' if are_starts else 'end'} stamps, " if blocks else ""
        nominal_voltage = self._nominal_voltage(blocks)
        doubts += [each for block in blocks for each in doubt_guessed_units(block, nominal_voltage)]
        self._record_read(chosen, blocks)
        unknown = self._unknown.build_columns(blocks, clock, are_starts, self._answers.file_name)
        columns = self._accounts.list_uses()
        if note := describe_not_understood(columns):
            self.remarks.note(note)
        return Export(
            name=name,
            meter=PQDIF_METER,
            confidence="real file",
            clock=f"{stamps}{clock}",
            blocks=tuple(blocks),
            events=() if self._events.is_list else None,
            event_sources=event_sources,
            serial=self._meter.serial or None,
            nominal_voltage=nominal_voltage,
            own_ratios=tuple(self._own_ratios),
            columns=columns,
            unknown_columns=unknown,
            notes=tuple(self.remarks.notes),
            doubts=tuple(doubts),
        )

    def _keep_unplaced(self, lost: list[tuple[Trace, str]]) -> None:
        for trace, reason in lost:
            if self._unknown.explain_column(trace.label, trace.header, trace.column, reason):
                for times_s, values, are_ends, problem in trace.pieces:
                    kept = np.full(len(values), np.inf) if problem else values
                    self._unknown.add_values(trace.header, times_s, kept, are_ends)

    def _record_read(self, chosen: list[Samples], blocks: list[Block]) -> None:
        stored = {column.key for block in blocks for column in block.columns}
        for trace in {id(each.trace): each.trace for each in chosen}.values():
            if trace.column.key in stored:
                reason = self._answers.reason if trace.is_answered else "its tags say so"
                self._accounts.read(trace.label, trace.column, reason)
            else:
                why = not_needed("order 1 in % only checks the other orders' base")
                self._accounts.leave_out(trace.label, why)

    def _require_one_meter(self, source: Source) -> None:
        first = self._meter = self._meter or source
        one, other = first.identity, source.identity
        if one != other:
            raise UnsupportedError(
                f"it holds more than one meter or clock setting ({one} and {other}). Export "
                "each to a file of its own."
            )

    def _add_observation(self, observation: Observation, problem: str | None) -> None:
        self._is_standard_time |= (
            observation.settings.is_standard_time or Tag.STANDARD_TO_LOCAL_TIME in observation.tags
        )
        self._router.add_observation(observation, problem)

    def _record_ratios(self, settings: Settings, source: Source) -> None:
        for channel in source.channels:
            ratio = settings.transducer_ratios.get(channel.position, 1)
            if ratio != 1 and channel.measured == Measured.VOLTAGE:
                self._own_ratios[Ratios(voltage=ratio)] = None
            elif ratio != 1 and channel.measured == Measured.CURRENT:
                self._own_ratios[Ratios(current=ratio)] = None
        for ratio in sorted(set(settings.transducer_ratios.values()) - {1}):
            self.remarks.note(
                f"The file's transformer ratio of {ratio:g} was applied. Do not give it again."
            )
        if settings.calibration_ratios:
            self.remarks.note(
                "The file asks for calibration. Its ratios were applied as factors; its offsets "
                "and tables were not applied."
            )

    def _checked_first_time_s(self) -> float | None:
        traces = self._trends.traces.values()
        if len(traces) > MAX_COLUMNS:
            raise UnsupportedError(
                f"it has more than the limit of {MAX_COLUMNS:,} series. Export fewer channels."
            )
        pieces = {id(each.times_s): each.times_s for trace in traces for each in trace.pieces}
        events_s = np.array(self._events.start_times_s(), dtype=np.float64)
        flags_s = [flags.times_s for flags in self._trends.flags]
        times_s = np.concatenate([*pieces.values(), *flags_s, events_s])
        if len(times_s) and np.ptp(times_s) > MAX_SPAN_DAYS * 86_400:
            raise UnsupportedError(
                f"its times span more than the limit of {MAX_SPAN_DAYS:,} days. Check the "
                "meter's clock, and export a shorter period."
            )
        return float(times_s.min()) if len(times_s) else None

    def _nominal_voltage(self, blocks: list[Block]) -> float | None:
        """Return the file's nominal voltage if the voltages that it is stated for are near it."""
        for block in blocks:
            for column, values in zip(block.columns, block.values, strict=True):
                stated_v = self._trends.nominal_voltages.get(column)
                if stated_v and column.channel.statistic == "mean" and column.channel.phase != "N":
                    if (np.abs(values / stated_v - 1) < _NOMINAL_TOLERANCE).any():
                        return stated_v
                    self.remarks.note(
                        f"The file's nominal voltage of {stated_v:,.0f} V does not fit its "
                        "measurements, and is not taken for the site's."
                    )
                    return None
        return None

    def _why_empty(self) -> str:
        uses = sorted(self._accounts.list_uses(), key=lambda one: one.use != "not understood")
        reasons = [f"'{one.header}': {one.reason}" for one in uses if one.use != "read"]
        detail = f" ({'; '.join(reasons[:3])})" if reasons else ""
        what = "waveforms but no trends" if self._router.has_waveforms else "no usable trends"
        answer = ""
        if uses and uses[0].use == "not understood":
            answer = f" Or say what its channels hold in profiles/{self._answers.file_name}."
        return (
            f"it holds {what} or event list{detail}. Export the trends (timed or journal data, at "
            f"10 minutes or finer) and the events from the meter's software.{answer}"
        )
