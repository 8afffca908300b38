"""Reads pandapower's JSON as plain data. The classes that the file names are never built."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pqparsers.formats.archive import Allowance, gunzip
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.tables import tidy

_SAVE = "Save the network with pandapower.to_json(net, path), in version 2 or later."


@dataclass(frozen=True, eq=False)
class Element:
    """One row of one of pandapower's tables."""

    path: Path
    table: str
    index: int
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        """Return the element's own name, or else its table and index, such as "line 3"."""
        return self.text("name") or f"{self.table} {self.index}"

    def __str__(self) -> str:
        name = self.text("name")
        return f"{self.table} {self.index}" + (f" ('{name}')" if name else "")

    def error(self, cause: str) -> SurveyError:
        """Return an error that names the file, this element and the cause."""
        return SurveyError(f"{self.path}, {self}: {cause}. Correct it in pandapower.")

    def text(self, column: str) -> str:
        """Return the cell as tidy text, which is empty if the cell is."""
        cell = self.cells.get(column)
        return "" if _is_empty(cell) else tidy(str(cell).encode(errors="replace").decode())

    def flag(self, column: str, *, default: bool) -> bool:
        """Return the cell as true or false, or `default` if it is empty."""
        cell = self.cells.get(column)
        if _is_empty(cell):
            return default
        if cell not in (True, False):
            raise self.error(f"{column} is {cell!r}, and should be true or false")
        return bool(cell)

    def optional(self, column: str) -> float | None:
        """Return the cell as a number, or None if it is empty."""
        cell: Any = self.cells.get(column)
        if _is_empty(cell):
            return None
        if not isinstance(cell, int | float) or not abs(cell) < 1e15:
            raise self.error(f"{column} is {cell!r}, and should be a number")
        return float(cell)

    def number(self, column: str, default: float | None = None) -> float:
        """Return the cell as a number. An empty cell gives `default`, or else an error."""
        value = self.optional(column)
        if value is not None:
            return value
        if default is None:
            raise self.error(f"{column} is missing")
        return default

    def positive(self, column: str, default: float | None = None) -> float:
        """Return the cell as `number` does, but raise SurveyError unless it is above zero."""
        if (value := self.number(column, default)) <= 0:
            raise self.error(f"{column} is {value:g}, and should be above 0")
        return value


class SavedGrid:
    """A network that pandapower saved as JSON. Each table is parsed when it is first used."""

    def __init__(self, path: Path) -> None:
        self.path, self._content = path, _content(path)
        self._tables: dict[str, list[Element]] = {}
        settings = Element(path, "network", 0, self._content)
        self.name = settings.text("name") or path.name.partition(".")[0] or path.name
        self.frequency_hz = settings.number("f_hz", 50)
        self.buses = {bus.index: bus for bus in self.rows("bus")}
        if not self.buses:
            raise SurveyError(f"{path} holds no table of buses. {_SAVE}")
        self._live = {n for n, bus in self.buses.items() if bus.flag("in_service", default=True)}

    def tables(self) -> list[str]:
        """Return the names of all tables but the results."""
        return [
            name
            for name, saved in self._content.items()
            if isinstance(saved, dict)
            and saved.get("_class") == "DataFrame"
            and not name.startswith(("res_", "_"))
        ]

    def rows(self, table: str) -> list[Element]:
        """Return the elements of a table, or none if the file lacks that table."""
        if table not in self._tables:
            try:
                self._tables[table] = list(self._parse(table))
            except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
                raise SurveyError(f"{self.path}: the table '{table}' is damaged. {_SAVE}") from None
        return self._tables[table]

    def in_service(self, table: str) -> list[Element]:
        """Return the elements of a table that are in service."""
        return [row for row in self.rows(table) if row.flag("in_service", default=True)]

    def bus_of(self, element: Element, column: str = "bus") -> int:
        """Return the bus that the element's `column` names, or raise SurveyError if none exists."""
        if (number := element.number(column)) not in self.buses:
            raise element.error(f"its {column} is {number:g}, and there is no such bus")
        return int(number)

    def is_live(self, bus: int) -> bool:
        """Return whether the bus is in service."""
        return bus in self._live

    def voltage_kv(self, bus: int) -> float:
        """Return the bus's nominal voltage in kV."""
        # Converters leave single precision's noise, as in 0.416000008583069.
        return float(f"{self.buses[bus].positive('vn_kv'):.6g}")

    def _parse(self, table: str) -> Iterator[Element]:
        if table not in self._content:
            return
        saved = self._content[table]["_object"]
        split = json.loads(saved) if isinstance(saved, str) else saved
        for index, cells in zip(split["index"], split["data"], strict=True):
            number = index if isinstance(index, int) else -1  # some tables have other keys
            yield Element(self.path, table, number, dict(zip(split["columns"], cells, strict=True)))


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _content(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gunzip(data, str(path), Allowance())
    try:
        content = json.loads(data)
        if isinstance(content, dict):
            content = content.get("_object", content)
        if isinstance(content, str):
            content = json.loads(content)
    except (ValueError, RecursionError):
        raise SurveyError(f"{path} is not JSON, or is cut off. {_SAVE}") from None
    if not isinstance(content, dict):
        raise SurveyError(f"{path} is not a pandapower network. {_SAVE}")
    return content
