"""The planning models from Python: a method for each `pqsurvey model` command."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice
from pqsurvey.commands.modelling.run_dvr import run_dvr
from pqsurvey.commands.modelling.run_harmonics import run_harmonics
from pqsurvey.commands.modelling.run_lv_line import run_lv_line
from pqsurvey.commands.modelling.run_sag import run_sag
from pqsurvey.commands.modelling.run_vdf import run_vdf
from pqsurvey.common.errors import SurveyError

_MODELS: dict[str, Callable[..., ModelResult]] = {
    "vdf": run_vdf,
    "harmonics": run_harmonics,
    "sag": run_sag,
    "dvr": run_dvr,
    "lv_line": run_lv_line,
}
_NAME_OPTIONS = ("node", "fault_node", "station", "site")


class Network:
    """A network file, or the folder of a network.toml. Each call reads it afresh.

    Keywords are the commands' options, and `show` chooses the table. Warnings and assumptions go
    to the `pqsurvey` logger. `result` gives a table together with its chart and map.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self._as_given = path = Path(path, "network.toml") if Path(path).is_dir() else Path(path)
        self._absolute = self._as_given.absolute()
        if not self._absolute.is_file():
            raise SurveyError(f"{path} is not a file. Name a network's .toml file.")

    def __repr__(self) -> str:
        return f"Network({str(self._absolute)!r})"

    def vdf(
        self, *, show: str = "nodes", node: str | None = None, monitors: int | None = None
    ) -> pd.DataFrame:
        """The VDF of the "nodes", their "ranking", a node's "contributions", or the "monitors".

        "spread" is a second ranking, which counts resistance and generation.
        """
        return self.result("vdf", show=show, node=node, monitors=monitors).table

    def harmonics(
        self,
        *,
        show: str = "nodes",
        order: int = 5,
        ratios: str | PathLike[str] | pd.DataFrame | None = None,
        exponent: float | None = None,
        background_pct: float | None = None,
        sum_from: str = "busbar",
        standard: str | PathLike[str] | None = None,
        node: str | None = None,
    ) -> pd.DataFrame:
        """One order at the "nodes" or "capacitors", or a node's "sensitivity" or "sweep".

        "scan" and "resonances" give a node's impedance over all orders, and its peaks.
        `ratios` is a file, or a table such as `Survey.calibrate` returns.
        """
        return self.result(
            "harmonics",
            show=show,
            order=order,
            ratios=ratios,
            exponent=exponent,
            background_pct=background_pct,
            sum_from=sum_from,
            standard=standard,
            node=node,
        ).table

    def sag(
        self,
        *,
        show: str | None = None,
        fault_node: str | None = None,
        fault_type: str | None = None,
        fault_r_ohm: float | None = None,
        fault_x_ohm: float | None = None,
        node: str | None = None,
        site: str | None = None,
        survey: str | PathLike[str] = ".",
    ) -> pd.DataFrame:
        """A sag's "voltages", or a node's area of "vulnerability" or its "dips" a year.

        The default is "voltages", or "dips" with a `site` of the survey in the folder `survey`.
        "feeders" lists the busbars and the heads of their feeders.
        """
        return self.result(
            "sag",
            show=show,
            fault_node=fault_node,
            fault_type=fault_type,
            fault_r_ohm=fault_r_ohm,
            fault_x_ohm=fault_x_ohm,
            node=node,
            site=site,
            survey=survey,
        ).table

    def dvr(
        self,
        *,
        show: str = "outcome",
        fault_node: str | None = None,
        fault_type: str | None = None,
        fault_r_ohm: float | None = None,
        fault_x_ohm: float | None = None,
        node: str | None = None,
    ) -> pd.DataFrame:
        """The restorer's "outcome" with the least ratings that would do, or its "timeline"."""
        return self.result(
            "dvr",
            show=show,
            fault_node=fault_node,
            fault_type=fault_type,
            fault_r_ohm=fault_r_ohm,
            fault_x_ohm=fault_x_ohm,
            node=node,
        ).table

    def lv_line(
        self,
        *,
        show: str = "nodes",
        station: str | None = None,
        load_model: str | None = None,
        size_mm2: float | Sequence[float] | None = None,
        draws: int | None = None,
        node: str | None = None,
        seed: int = 0,
        load_pct: float | None = None,
        generation_pct: float | None = None,
    ) -> pd.DataFrame:
        """The "nodes" or "phases" with the file's loads; the "risk" or "bands" with random ones."""
        return self.result(
            "lv_line",
            show=show,
            station=station,
            load_model=load_model,
            size_mm2=size_mm2,
            draws=draws,
            node=node,
            seed=seed,
            load_pct=load_pct,
            generation_pct=generation_pct,
        ).table

    def result(self, model: str, **options: Any) -> ModelResult:
        """Run the method called `model` with its keywords, for its table, chart and map."""
        method = model.replace("-", "_")
        check_choice("model", method, *_MODELS)
        plain = {option: _plain(option, value) for option, value in options.items()}
        result = _MODELS[method](self._path, **plain)
        # A copy, so that a caller's changes to the table do not reach the figures.
        return replace(result, table=result.table.reset_index(drop=True))

    @property
    def _path(self) -> Path:
        """Messages name the file as the caller did, unless the working folder has changed."""
        return self._as_given if self._as_given.absolute() == self._absolute else self._absolute


def _plain(option: str, value: object) -> object:
    """NumPy's values as Python's, and a name such as 7 as the text that the files have."""
    if isinstance(value, np.generic | np.ndarray | pd.Series):
        value = value.tolist()
    return str(value) if option in _NAME_OPTIONS and value is not None else value
