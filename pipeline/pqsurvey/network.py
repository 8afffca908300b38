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
    """A network file, or a folder that holds a network.toml. Each call reads the file again.

    The keywords are the commands' options, and `show` chooses the table. Warnings and assumptions
    go to the `pqsurvey` logger. `result` returns a table together with its chart and map.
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
        """Return a table of Gosbell and Robinson's voltage disturbance figure, in MVA·km.

        `show` is "nodes", "ranking", "contributions" (to one node) or "monitors" (where to put
        them). "spread" is a second ranking, in %, which counts resistance and generation.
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
        """Return a table of one order's CP95 levels in A and %, after Robinson et al.

        `show` is "nodes", "capacitors", or one node's "sensitivity" or exponent "sweep". "scan"
        gives a node's impedance in ohms over all orders, and "resonances" gives its peaks. `ratios`
        is a file, or a table such as `Survey.calibrate` returns.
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
        """Return a table of the sags that faults cause, after Farin et al.

        `show` is "voltages" (in % of nominal), a node's area of "vulnerability", its "dips" a year,
        or the "feeders" of each busbar. The default is "voltages". With a `site` of the survey in
        the folder `survey`, the default is "dips".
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
        """Return a table that says whether a voltage restorer carries its load through a sag.

        `show` is "outcome", which has the least ratings that would be enough, or "timeline".
        """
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
        """Return a table of the voltages and unbalance along a four-wire line, after Kolber et al.

        "nodes" and "phases" solve the file's own loads. "risk" and "bands" share each load among
        the phases at random.
        """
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
        """Run the method called `model` with its keywords, and return its table, chart and map."""
        method = model.replace("-", "_")
        check_choice("model", method, *_MODELS)
        plain = {option: _plain(option, value) for option, value in options.items()}
        result = _MODELS[method](self._path, **plain)
        # A copy, so that a caller's changes to the table do not reach the figures.
        return replace(result, table=result.table.reset_index(drop=True))

    @property
    def _path(self) -> Path:
        """Return the path as the caller gave it, unless the working folder has changed since."""
        return self._as_given if self._as_given.absolute() == self._absolute else self._absolute


def _plain(option: str, value: object) -> object:
    """Turn NumPy's values into Python's, and a name such as 7 into the text that the files have."""
    if isinstance(value, np.generic | np.ndarray | pd.Series):
        value = value.tolist()
    return str(value) if option in _NAME_OPTIONS and value is not None else value
