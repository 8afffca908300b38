"""The planning page's maps of estimates and reserves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pqsurvey.analysis.upqi import by_phenomenon
from pqsurvey.calibration.sites.measures import MEASURES
from pqsurvey.calibration.validation import Tables
from pqsurvey.inputs.thresholds import PHENOMENA
from pqsurvey.planning.charts.network_map import network_map
from pqsurvey.planning.charts.style import to_svg
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.report.content import Chart

_BEYOND = "Beyond a threshold"


def level_maps(network: RadialNetwork, tables: Tables) -> Iterator[Chart]:
    """Yield a map of the VDF, and a map of the lowest harmonic order that is estimated."""
    estimates = tables["estimates"]
    marked = _names(estimates, estimates["metered"])
    yield Chart(
        _map(network, "Voltage disturbance figure", estimates["vdf"], "VDF (MVA·km)", marked)
    )
    for order in tables["harmonic-inputs"]["order"].head(1):
        title, levels = f"Estimated {order}th harmonic", estimates[f"h{order}_cp95_pct"]
        yield Chart(_map(network, title, levels, "CP95 voltage (%)", marked))


def reserve_maps(network: RadialNetwork, nodes: pd.DataFrame) -> Iterator[Chart]:
    """Yield maps of the reserves on one scale, as in Abdelrahman et al., Figures 4 to 6."""
    # An index that lacks a phenomenon would look better than the node may be.
    index = nodes["upqi"].where(nodes["complete"] | (nodes["upqi"] < 0))
    every = np.column_stack([by_phenomenon(nodes, "reserve"), nodes["planned_reserve"]])
    style = {"low_is_bad": True, "limits": (np.nanmin(every, initial=0), 1)}

    def drawn(title: str, values: pd.Series, ringed: pd.Series, meaning: str) -> str:
        return _map(
            network, title, values, "Reserve", _names(nodes, ringed), marked_as=meaning, **style
        )

    if index.notna().any():
        yield Chart(drawn("Unified index", index, index < 0, _BEYOND))
    for one in PHENOMENA:
        if (reserves := nodes[f"{one}_reserve"]).notna().any():
            yield Chart(drawn(f"Reserve of {MEASURES[one].title}", reserves, reserves < 0, _BEYOND))
    if (sensitive := nodes["sensitive_to"] != "").any():
        yield Chart(
            drawn("Sensitive nodes", nodes["planned_reserve"], sensitive, "Sensitive"),
            "The least reserve that each node would have if all stood at the planning levels.",
        )
        yield Chart(
            drawn(
                "Sensitivity and poor quality", index.where(sensitive), nodes["at_risk"], "At risk"
            ),
            "The unified index at the sensitive nodes alone. Those at risk exceed a threshold.",
        )


def _names(nodes: pd.DataFrame, chosen: pd.Series) -> dict[int, str]:
    names = nodes["site"].fillna(nodes["node"]).tolist()
    return {node: names[node] for node in np.flatnonzero(chosen).tolist()}


def _map(
    network: RadialNetwork,
    title: str,
    values: pd.Series,
    quantity: str,
    marked: Mapping[int, str],
    **style: Any,
) -> str:
    titled = replace(network, name=title)
    return to_svg(network_map(titled, values.to_numpy(), quantity, marked=marked, **style))
