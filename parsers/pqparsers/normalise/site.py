"""Applies what is known of the site to one export: its ratios and its nominal voltage."""

from collections.abc import Iterator
from dataclasses import replace

from pqparsers.common.errors import ReadError
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Block, Export
from pqparsers.model.nominal import DEFAULT_NOMINAL_V
from pqparsers.model.site_period import SitePeriod
from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqparsers.normalise import bad_values
from pqparsers.normalise.doubled_ratios import DoubledRatios, find_doubled_ratios
from pqparsers.normalise.events import find_events
from pqparsers.normalise.nominal_shares import convert_to_volts, has_shares_of_nominal
from pqparsers.normalise.ratios import scale_block


def apply_site(export: Export, site: SitePeriod) -> Export:
    """Return a parsed export in primary values, with nothing left in % of nominal.

    This is the only step that uses the user's ratios. It raises `ReadError` if nothing in the
    file can be used at this site.
    """
    export = choose_reading(export, site)
    primary = _convert_values(find_events(export, site), site)
    if not (doubled := find_doubled_ratios(export, site.ratios)):
        return primary
    # An event of the wrong size could excuse intervals that should count.
    loses_events = doubled.includes_voltage and bool(export.events or export.event_sources)
    if loses_events and not primary.blocks:
        raise ReadError(
            f"{export.name}: {doubled.cause}, so its events would have the wrong voltages. "
            f"To use the file, {doubled.remedy}."
        )
    doubts = tuple(_doubt_doubled_ratios(export, site, doubled))
    if not (doubts or loses_events):
        return primary
    # If the nominal voltage were doubled too, the doubled values would fit it, and the site
    # would be assessed against the limits of another voltage level.
    nominal_v = export.nominal_voltage if doubled.includes_voltage else primary.nominal_voltage
    return replace(
        primary,
        nominal_voltage=nominal_v,
        events=None if loses_events else primary.events,
        ratio_warning=doubled.warn(has_doubts=bool(doubts), has_lost_events=loses_events),
        doubts=(*primary.doubts, *doubts),
    )


def choose_reading(export: Export, site: SitePeriod) -> Export:
    """Return the reading in which voltages without a unit fit the site, after the site's ratio.

    A column that does not fit as kV is read as volts. Raise `ReadError` if nothing is then usable.
    """
    if export.reading_for and site.nominal_voltage:
        return export.reading_for(site.nominal_voltage / site.ratios.voltage)
    return export


def _convert_values(export: Export, site: SitePeriod) -> Export:
    own_v = export.nominal_voltage and export.nominal_voltage * site.ratios.voltage
    stated_v = own_v or site.nominal_voltage
    notes = list(export.notes)
    doubts = [d.with_alternatives(scale_block(d.alternatives, site.ratios)) for d in export.doubts]
    blocks = []
    for block in (one for one in export.blocks if one.columns and len(one.start_s)):
        block, on_marks = bad_values.remove_marks(block)
        block, negative = bad_values.remove_negative_magnitudes(block)
        block = scale_block(block, site.ratios)
        block, impossible = bad_values.remove_impossible_samples(block, stated_v)
        blocks.append(block)
        notes += on_marks
        doubts += negative + impossible
    if stated_v is None and any(map(has_shares_of_nominal, blocks)):
        notes.append(
            f"Values in % of nominal were converted at {DEFAULT_NOMINAL_V:g} V. If that is "
            "wrong, give --nominal-voltage (nominal_voltage in sites.csv)."
        )

    def finish(block: Block) -> list[Block]:
        return _move_plt_to_its_end(convert_to_volts(block, stated_v, blocks))

    return replace(
        export,
        blocks=tuple(part for block in blocks for part in finish(block)),
        nominal_voltage=own_v,
        unknown_columns=tuple(
            replace(
                one,
                voltage_ratio=one.voltage_ratio * site.ratios.voltage,
                current_ratio=one.current_ratio * site.ratios.current,
            )
            for one in export.unknown_columns
        ),
        notes=tuple(dict.fromkeys(notes)),
        doubts=tuple(d.with_alternatives(part) for d in doubts for part in finish(d.alternatives)),
        reading_for=None,
    )


def _doubt_doubled_ratios(
    export: Export, site: SitePeriod, doubled: DoubledRatios
) -> Iterator[Doubt[Block]]:
    """Yield doubts whose alternative values have each ratio applied only once."""
    for ratios in doubled.single:
        for block in _convert_values(export, replace(site, ratios=ratios)).blocks:
            units = [column.unit for column in block.columns]
            rows = [at for at, u in enumerate(units) if ratios.factor(u) != site.ratios.factor(u)]
            if rows:
                yield Doubt(doubled.cause, doubled.remedy, replace(block.only(rows), flagged=None))


def _move_plt_to_its_end(block: Block) -> list[Block]:
    """Put a two-hourly Plt on the last 10 minutes of its two hours, apart from other columns."""
    plt = [row for row, column in enumerate(block.columns) if column.channel.quantity == "plt"]
    if block.step_s != PLT_S or not plt:
        return [block]
    start_s = block.start_s + PLT_S - INTERVAL_S
    moved = replace(block.only(plt), step_s=INTERVAL_S, start_s=start_s, flagged=None)
    rest = block.without(plt)
    return [moved, rest] if rest.columns else [moved]
