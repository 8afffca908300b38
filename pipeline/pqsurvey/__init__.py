"""Power-quality surveys: from meter exports to verdicts and planning estimates.

The names in `__all__` are public. The modules within the package are not.
"""

from typing import TYPE_CHECKING, Any

from pqsurvey.common.errors import SurveyError

if TYPE_CHECKING:
    from pqsurvey.commands.modelling.model_result import ModelResult
    from pqsurvey.network import Network
    from pqsurvey.survey import Survey, check

__all__ = ["ModelResult", "Network", "Survey", "SurveyError", "check"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without pandas and DuckDB.
    if name in ("ModelResult", "Network"):
        from pqsurvey import network

        return getattr(network, name)
    if name in __all__:
        from pqsurvey import survey

        return getattr(survey, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
