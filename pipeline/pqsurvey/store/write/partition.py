"""Makes one week's Parquet files from the exports that reach into that week."""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pqparsers.merge.alternatives import find_alternatives
from pqparsers.merge.combine import by_end, combine
from pqparsers.merge.flag_doubts import find_flag_doubts
from pqparsers.merge.overlay import Clash
from pqparsers.merge.rounded_copies import remove_rounded_copies
from pqparsers.merge.tables import alternative_table, event_table, measurement_table
from pqparsers.merge.unknown_columns import join_unknown_columns, unknown_column_table
from pqparsers.model.export import Export
from pqparsers.model.value_grid import INTERVAL_S, Grid
from pqsurvey.common.times import WEEK_S, Period, joined, overlap_s
from pqsurvey.store.change import Change
from pqsurvey.store.ledger import SOURCE_DIGITS, Disagreement, Partition, RatioWarning
from pqsurvey.store.store_paths import Table, partition_path
from pqsurvey.store.stuck_values import find_stuck_in_partition
from pqsurvey.store.write.levels import highest_demand_a, voltage_levels


class Source(NamedTuple):
    """An export, and the hash of the file that it came from."""

    sha256: str
    export: Export


def stage_partition(
    change: Change, site: str, start_s: int, sources: Sequence[Source], nominal_v: float | None
) -> Partition:
    """Stage one week's Parquet files, and return their entry for the ledger.

    The result depends on the sources alone, never on their order or on what was stored.
    """
    ranked = sorted(sources, key=lambda source: (by_end(source.export), source.sha256))
    exports = [source.export for source in ranked]
    labels = [source.sha256[:SOURCE_DIGITS] for source in ranked]
    period = (start_s, start_s + WEEK_S)
    originals = remove_rounded_copies(exports, period)
    combined = combine(originals, nominal_v, period)
    others = list(find_alternatives(originals, combined, nominal_v, period))
    flags = find_flag_doubts(exports, combined.grids)
    unknown = join_unknown_columns((c for one in exports for c in one.unknown_columns), period)
    tables: dict[Table, pa.Table] = {
        "measurements": measurement_table(combined.grids, labels),
        "events": event_table(exports, labels, period),
        "details": measurement_table(combined.details, labels),
        "alternatives": alternative_table([*others, *flags.doubts]),
        "unknown_columns": unknown_column_table(unknown),
    }
    checksums: dict[str, int] = {}
    for name, table in tables.items():
        if table.num_rows:
            data = _parquet(table, is_dense=name == "details")
            change.write(partition_path(name, site, start_s), data)
            checksums[name] = zlib.crc32(data)
        else:
            change.remove(partition_path(name, site, start_s))
    # An interval whose every cell is unreadable was recorded all the same.
    in_doubt = (doubt.alternatives for doubt in others)
    grids = [*combined.grids, *(grid for grid in in_doubt if grid.step_s >= INTERVAL_S)]
    channels = (channel for grid in combined.grids for channel, _ in grid.keys)
    return Partition(
        start_s=start_s,
        checksums=checksums,
        spans=joined([span for grid in grids for span in _spans(grid)]),
        stretches=sorted(
            (one for grid in combined.grids for one in find_stuck_in_partition(grid)),
            key=lambda stuck: stuck["period"],
        ),
        levels=voltage_levels(combined.grids),
        has_unbalance=any(channel.quantity == "unbalance" for channel in channels),
        demand_a=highest_demand_a(combined.grids),
        disagreements=_disagreements([*combined.all_clashes, *flags.clashes], exports),
        ratio_warnings=list(_ratio_warnings(exports, period)),
        notes=list(combined.notes),
    )


def _parquet(table: pa.Table, *, is_dense: bool) -> memoryview:
    """Return the file's bytes. A dictionary of values doubles the time, so only details get it."""
    labels = ["channel", "origin", "source", "cause", "remedy", "header", "about"]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd" if is_dense else "snappy",
        use_dictionary=[*labels, "value"] if is_dense else labels,
        column_encoding=dict.fromkeys(("time", "step_s"), "DELTA_BINARY_PACKED"),
        write_statistics=False,
        write_batch_size=65_536,
        store_schema=False,
    )
    return memoryview(sink.getvalue())


def _spans(grid: Grid) -> list[Period]:
    """Return the unbroken periods in which some channel has a measured value."""
    measured = [channel.quantity != "flag" for channel, _ in grid.keys]
    start_s = grid.start_s[~np.isnan(grid.values)[measured].all(axis=0)]
    runs = np.split(start_s, np.flatnonzero(np.diff(start_s) > grid.step_s) + 1)
    return [(int(s[0]), int(s[-1]) + grid.step_s) for s in runs if len(s)]


def _disagreements(clashes: Sequence[Clash], exports: Sequence[Export]) -> list[Disagreement]:
    return [
        Disagreement(
            kept=exports[clash.kept].name,
            overruled=exports[clash.overruled].name,
            n_values=clash.n_values,
            period=(clash.start_s, clash.end_s),
        )
        for clash in clashes
    ]


def _ratio_warnings(exports: Sequence[Export], week: Period) -> Iterator[RatioWarning]:
    for export in exports:
        if export.ratio_warning and (own := export.period_s) and overlap_s(own, week):
            period = max(own[0], week[0]), min(own[1], week[1])
            yield RatioWarning(file=export.name, message=export.ratio_warning, period=period)
