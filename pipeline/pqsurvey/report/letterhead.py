"""Who issues a report, and what it says of the customer and the instrument."""

import base64
import logging
from dataclasses import dataclass
from pathlib import Path

from pqsurvey.inputs.register import Site
from pqsurvey.inputs.settings import SITE_PARTICULARS, Particulars

log = logging.getLogger(__name__)

# Every page holds a copy.
_LARGEST_LOGO_BYTES = 500_000
_PICTURES = {b"\x89PNG\r\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}


@dataclass(frozen=True)
class Letterhead:
    """The particulars and the logo that identify a report."""

    particulars: Particulars
    logo: str | None = None
    """The picture, as a data: address."""
    is_to_sign: bool = False
    """Whether the report has lines for a signature even if it names no author."""


def of_site(particulars: Particulars, site: Site) -> Particulars:
    """Return the survey's particulars, with those in the site's row of the register overriding."""
    own = {name: text for name in SITE_PARTICULARS if (text := site.extra.get(name))}
    return particulars.model_copy(update=own)


def read_logo(folder: Path, particulars: Particulars) -> str | None:
    """Return the logo as a data: address, or None if there is no usable logo.

    A problem with the logo is only a warning, so that the readers still get their verdicts.
    """
    if not particulars.logo:
        return None
    path = folder / particulars.logo
    try:
        data = path.read_bytes()
    except (OSError, ValueError):
        problem = "cannot be read. Check logo in survey.toml"
    else:
        kind = next((kind for start, kind in _PICTURES.items() if data.startswith(start)), None)
        if kind is None and b"<svg" in data[:5000]:
            kind = "image/svg+xml"
        if kind is None:
            problem = "is not a PNG, JPEG or SVG picture. Save it as one"
        elif len(data) > _LARGEST_LOGO_BYTES:
            problem = f"is over {_LARGEST_LOGO_BYTES // 1000} kB. Save it at about 600 pixels wide"
        else:
            return f"data:{kind};base64,{base64.b64encode(data).decode()}"
    log.warning("The report has no logo, because %s %s.", path, problem)
    return None
