"""The pieces that every synthetic export is made of."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pqparsers.model.channels import Channel
from pqsurvey.demo.observation import Observation, Values

Columns = dict[str, Values]
Files = dict[str, bytes]
"""The content of each file, by the end of its name."""
Convert = Callable[[Channel], Values]

LABEL = "Synthetic data, not a measurement"


def name_columns(
    observation: Observation,
    headers: Mapping[str, str],
    spellings: Mapping[str, str],
    conversions: Mapping[str, Convert],
    wanted: Callable[[Channel], bool] = lambda channel: True,
) -> Columns:
    """Return the values of each `wanted` channel, under the meter's header and in its unit.

    `headers` has a template for each quantity. In it, {p} is the phase, {s} the statistic, {n} the
    order and {index} the order less 1. `spellings` has the meter's words for phases and statistics.
    `conversions` has a function for each quantity that is not in its stored unit.
    """
    columns = {}
    for channel in observation.series:
        template = headers.get(channel.quantity)
        if template and wanted(channel) and (channel.statistic == "mean" or "{s}" in template):
            phase = channel.phase or "total"
            header = template.format(
                p=spellings.get(phase, phase),
                s=spellings.get(channel.statistic, channel.statistic),
                n=channel.order,
                index=(channel.order or 0) - 1,
            )
            columns[header] = conversions.get(channel.quantity, observation.stored)(channel)
    return columns


def table_lines(
    texts: Mapping[str, Iterable[str]],
    columns: Columns,
    separator: str,
    *,
    number: str = "%.4f",
    mark: str = ".",
    missing: str = "",
) -> list[str]:
    """Return the header line and one line for each row, with `texts` before `columns`."""
    template = separator.join([number] * len(columns))
    rows = (template % tuple(row) for row in np.array(list(columns.values())).T.tolist())
    cells = (row.replace(".", mark).replace("nan", missing) for row in rows)
    body = (separator.join(row) for row in zip(*texts.values(), cells, strict=True))
    return [separator.join([*texts, *columns]), *body]


def encode_lines(lines: Iterable[str], ending: str = "\r\n", encoding: str = "utf-8") -> bytes:
    """Return the lines as the bytes of a text file."""
    return "".join(line + ending for line in lines).encode(encoding)


def flag_marks(observation: Observation, raised: str, lowered: str) -> list[str]:
    """Return the text `raised` for each flagged interval, and `lowered` for each other."""
    return [raised if is_flagged else lowered for is_flagged in observation.flagged]
