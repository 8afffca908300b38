"""Prints a self-contained page to PDF, through a browser that is already installed."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import replacing, write_durably

BROWSER_VARIABLE = "PQSURVEY_BROWSER"

_COMMANDS = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge", "msedge")
_WINDOWS_FOLDERS = ("PROGRAMFILES(X86)", "PROGRAMFILES", "LOCALAPPDATA")
_WINDOWS_PROGRAMS = (
    "Microsoft/Edge/Application/msedge.exe",
    "Google/Chrome/Application/chrome.exe",
    "Chromium/Application/chrome.exe",
)
_MAC_PROGRAMS = ("Google Chrome", "Microsoft Edge", "Chromium")
_OPTIONS = (
    "--headless",
    "--no-pdf-header-footer",
    "--generate-pdf-document-outline",
    "--no-first-run",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    # On Windows the browser could otherwise start itself anew, and end before it has printed.
    "--edge-skip-compat-layer-relaunch",
    "--do-not-de-elevate",
    # The page needs nothing from a network, so the browser gets none.
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
_LEAST_WAIT_S, _WAIT_S_PER_MB = 120, 30
_INSTEAD = "or write FILE.html and print that from any browser."


def find_browser() -> str:
    """Return the path of the browser that PQSURVEY_BROWSER names, or else of an installed one."""
    if named := os.environ.get(BROWSER_VARIABLE):
        if found := shutil.which(named.strip('"')):
            return found
        raise SurveyError(
            f"{BROWSER_VARIABLE} names {named}, which is not a program. Give the path of Edge, "
            f"Chrome or Chromium, {_INSTEAD}"
        )
    if found := next(filter(None, map(shutil.which, _usual_places())), None):
        return found
    raise SurveyError(
        "A PDF needs Edge, Chrome or Chromium, and none was found. Install one, set "
        f"{BROWSER_VARIABLE} to its path, {_INSTEAD}"
    )


def _usual_places() -> Iterator[str]:
    yield from _COMMANDS
    for folder in filter(None, map(os.environ.get, _WINDOWS_FOLDERS)):
        yield from (str(Path(folder, program)) for program in _WINDOWS_PROGRAMS)
    if sys.platform == "darwin":
        yield from (f"/Applications/{name}.app/Contents/MacOS/{name}" for name in _MAC_PROGRAMS)


def write_pdf(html: str, path: Path) -> None:
    """Print the HTML to a PDF file at `path`, or raise SurveyError if the browser cannot."""
    browser = find_browser()
    # The files lie beside the result, since a browser from a Snap has a /tmp of its own.
    with (
        replacing(path) as draft,
        tempfile.TemporaryDirectory(prefix="pqsurvey-", dir=path.parent) as beside,
    ):
        page, printed = (Path(beside, name).absolute() for name in ("page.html", "page.pdf"))
        page.write_text(html, encoding="utf-8")
        complaint = _print(browser, page, printed)
        data = printed.read_bytes() if printed.is_file() else b""
        if not data.rstrip().endswith(b"%%EOF"):
            raise SurveyError(
                f"{path} was not written, because {browser} printed no PDF ({complaint}). Set "
                f"{BROWSER_VARIABLE} to another Edge, Chrome or Chromium, {_INSTEAD}"
            )
        write_durably(draft, data)


def _print(browser: str, page: Path, printed: Path) -> str:
    """Run the browser, and return its exit status and last line for use in an error message."""
    wait_s = _LEAST_WAIT_S + _WAIT_S_PER_MB * page.stat().st_size // 1_000_000
    # Chromium starts as root, as in a container, only without its sandbox. The page has no script.
    as_root = ["--no-sandbox"] if sys.platform == "linux" and os.geteuid() == 0 else []
    # A profile of its own keeps it apart from the windows that the user has open.
    with tempfile.TemporaryDirectory(prefix="pqsurvey-", ignore_cleanup_errors=True) as profile:
        places = [f"--user-data-dir={profile}", f"--print-to-pdf={printed}", page.as_uri()]
        # Not a pipe, which the browser's child processes could hold open past the time limit.
        said = Path(profile, "output.txt")
        try:
            with said.open("wb") as output:
                status = subprocess.call(
                    [browser, *_OPTIONS, *as_root, *places],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    timeout=wait_s,
                )
        except subprocess.TimeoutExpired:
            return f"it had not finished after {wait_s} s"
        except OSError as error:
            return f"it did not start: {error.strerror}"
        lines = said.read_text(encoding="utf-8", errors="replace").strip().splitlines()
        return ": ".join([f"exit status {status}", *(line[-200:] for line in lines[-1:])])
