"""Finds what each source feeds, as a tree, and refuses what is not radial."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.files.importing.saved_grid import Element, SavedGrid

_ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_UNSUPPORTED = {"trafo3w": "three-winding transformers", "tcsc": "series capacitors"}
BRANCH_TABLES = (*_ENDS, "switch")


class Link(NamedTuple):
    """A line, transformer or switch, with a direction from the bus `start` to the bus `end`."""

    element: Element
    start: int
    end: int

    @property
    def is_switch(self) -> bool:
        """Return whether the link is a switch without impedance."""
        return self.element.table == "switch" and not self.element.optional("z_ohm")

    def turned(self) -> "Link":
        """Return the same link in the opposite direction."""
        return Link(self.element, self.end, self.start)


class Wiring:
    """The links at each bus and the sources in service, with the switches as the file has them."""

    def __init__(self, grid: SavedGrid) -> None:
        self.grid = grid
        self.links: dict[int, list[Link]] = defaultdict(list)
        self.open_lines: dict[int, list[Link]] = defaultdict(list)
        for link in self._closed_links():
            self.links[link.start].append(link)
            self.links[link.end].append(link.turned())
        slacks = [unit for unit in grid.in_service("gen") if unit.flag("slack", default=False)]
        self.sources = [
            source
            for source in (*grid.in_service("ext_grid"), *slacks)
            if grid.is_live(grid.bus_of(source))
        ]

    def _closed_links(self) -> Iterator[Link]:
        grid, opened = self.grid, set()
        for switch in grid.rows("switch"):
            bus, kind = grid.bus_of(switch), switch.text("et")
            is_closed = switch.flag("closed", default=True)
            if kind not in ("b", *_SWITCHED):
                raise switch.error(f"et is '{kind}', and should be b, l, t or t3")
            if kind != "b" and not is_closed:
                opened.add((_SWITCHED[kind], switch.number("element"), bus))
            if kind == "b" and is_closed:
                other = grid.bus_of(switch, "element")
                if grid.is_live(bus) and grid.is_live(other):
                    yield Link(switch, bus, other)
        for table, columns in _ENDS.items():
            for element in grid.in_service(table):
                ends = [grid.bus_of(element, column) for column in columns]
                live = [
                    bus
                    for bus in ends
                    if grid.is_live(bus) and (table, element.index, bus) not in opened
                ]
                yield from (Link(element, live[0], bus) for bus in live[1:])
                if table == "line" and len(live) == 1 and ends[0] != ends[1]:
                    link = Link(element, ends[0], ends[1])
                    self.open_lines[live[0]].append(link if live[0] == ends[0] else link.turned())


class Supply:
    """The part of the grid that one bus feeds.

    If the bus has no source of its own, the buses at higher voltages are left out. Each link starts
    at the end nearer the source. A bundle is a list of links in parallel.
    """

    def __init__(self, wiring: Wiring, bus: int) -> None:
        self._wiring, self.bus = wiring, bus
        self.buses: list[int] = []
        self.bundles: list[list[Link]] = []
        self.bypassed: dict[Element, None] = {}  # closed switches join their two ends anyway
        self._point: dict[int, int] = {}  # for each bus, the first that closed switches join it to
        self._feeding: dict[int, list[Link]] = {}  # by point
        self._closing: list[Link] = []
        self._enter(bus)
        grid = wiring.grid
        self.sources = [one for one in wiring.sources if grid.bus_of(one) in self._point]
        self._grow(math.inf if self.sources else grid.voltage_kv(bus))
        self.open_lines = [line for start in self.buses for line in wiring.open_lines[start]]
        self.other_sources = [
            one for one in wiring.sources if self._point.get(grid.bus_of(one), bus) != bus
        ]

    def _enter(self, first: int) -> None:
        joined, used = [first], set()
        self._point[first] = first
        for start in joined:
            for link in self._wiring.links[start]:
                if not link.is_switch or link.element in used:
                    continue
                used.add(link.element)
                if link.end in self._point:
                    self.bypassed[link.element] = None
                else:
                    self._point[link.end] = first
                    self.bundles.append([link])
                    joined.append(link.end)
        self.buses += joined

    def _grow(self, highest_kv: float) -> None:
        used = set()
        for start in self.buses:  # which grows meanwhile
            for link in self._wiring.links[start]:
                is_above = self._wiring.grid.voltage_kv(link.end) > highest_kv
                if link.is_switch or is_above or link.turned() in used:
                    continue
                used.add(link)
                near, far = self._point[start], self._point.get(link.end)
                if far is None:
                    self._feeding[link.end] = [link]
                    self.bundles.append(self._feeding[link.end])
                    self._enter(link.end)
                elif far == near:
                    self.bypassed[link.element] = None
                elif far in self._feeding and self._point[self._feeding[far][0].start] == near:
                    self._feeding[far].append(link)
                else:
                    self._closing.append(link)

    def _way_to(self, bus: int) -> list[Element]:
        way = []
        while bundle := self._feeding.get(self._point[bus]):
            way.append(bundle[0].element)
            bus = bundle[0].start
        return way[::-1]

    def obstacles(self, *, is_only_source: bool) -> Iterator[str]:
        """Yield a message for each reason why the models cannot represent this supply."""
        if self._closing:
            element, start, end = self._closing[0]
            out, back = self._way_to(start), self._way_to(end)
            shared = set(out) & set(back)
            ring = [member for member in (*out, element, *back[::-1]) if member not in shared]
            loops = count_of(len(self._closing), "closed loop")
            yield f"It has {loops}, such as {_listed(ring)}. Open a switch in each."
        for source in [] if is_only_source else self.other_sources[:1]:
            way = _listed(self._way_to(self._wiring.grid.bus_of(source)))
            yield f"It is also fed by {source}, which closes a loop through {way}. Open a switch."
        elements = dict.fromkeys(link.element for bundle in self.bundles for link in bundle)
        for table, cause in _UNSUPPORTED.items():
            if found := [element for element in elements if element.table == table]:
                yield f"The models have no {cause}, so replace {_listed(found)}."


def _listed(elements: list[Element]) -> str:
    return first_few(map(str, elements), most=40)


def find_supplies(wiring: Wiring, chosen: int | None) -> list[Supply]:
    """Return the supply from the `chosen` bus, or else each source's supply, the largest first."""
    grid, supplies = wiring.grid, []
    if chosen is None and not wiring.sources:
        raise SurveyError(
            f"{grid.path} has no ext_grid in service. Name the bus of the supply with --source."
        )
    fed: set[int] = set()
    for bus in map(grid.bus_of, wiring.sources) if chosen is None else [chosen]:
        if bus in fed:
            continue
        supply = Supply(wiring, bus)
        if obstacles := list(supply.obstacles(is_only_source=chosen is not None)):
            raise SurveyError(
                f"{grid.path}: the network from {grid.buses[bus]} cannot be imported. "
                f"{' '.join(obstacles)} Or import a radial part, with its busbar as --source."
            )
        fed.update(supply.buses)
        supplies.append(supply)
    return sorted(supplies, key=lambda supply: -len(supply.buses))
