"""What the report's pages and files are called."""

import hashlib
import re
import unicodedata

INDEX = "index"
WORKBOOK = "report.xlsx"
RATIOS_TITLE, ESTIMATES_TITLE = "Harmonic ratios", "Estimates for each node"
PLANNING_FILES = {RATIOS_TITLE: "ratios.csv", ESTIMATES_TITLE: "estimates.csv"}

_PLAIN = re.compile(r"[A-Za-z0-9]+([_-][A-Za-z0-9]+)*")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_LONGEST_STEM = 40


def file_stem(text: str) -> str:
    """Return a file name for `text` that every operating system allows.

    Two texts get the same name only if they differ in nothing but case.
    """
    if _PLAIN.fullmatch(text) and not _WINDOWS_DEVICE.fullmatch(text) and len(text) < _LONGEST_STEM:
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall("[a-z0-9]+", letters))[:_LONGEST_STEM] or "x"
    return f"{readable}--{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def site_page_name(site: str) -> str:
    """Return the path of a site's page within the report, without a suffix."""
    return f"sites/{file_stem(site)}"
