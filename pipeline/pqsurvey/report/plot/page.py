"""Writes a site's plot, with its data and its scripts inside."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import write_atomically
from pqsurvey.report.plot.contents import contents_of
from pqsurvey.results.workspace import Selection, Workspace

_TEMPLATE = Path(__file__).with_name("page.html")


def write_plot(
    workspace: Workspace, selection: Selection, channels: Sequence[str], path: Path
) -> Path:
    """Write the plot of one site to an HTML file, and return its path."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise SurveyError(f"{path}: a plot is one file, whose name must end in .html.")
    if not find_spec("bokeh"):
        raise SurveyError('A plot needs Bokeh. In the source folder, run: pip install ".[plot]"')
    from bokeh.embed import file_html
    from bokeh.resources import Resources

    from pqsurvey.report.plot.figures import document_of

    contents = contents_of(workspace, selection, channels)
    page = file_html(
        document_of(contents),
        Resources(mode="inline", log_level="error"),
        template=_TEMPLATE.read_text(encoding="utf-8"),
        template_variables={
            "site": contents.site,
            "clock": str(contents.clock),
            "standard": workspace.standards[contents.site].title,
            "is_synthetic": workspace.settings.synthetic,
        },
    )
    write_atomically(path, page)
    return path
