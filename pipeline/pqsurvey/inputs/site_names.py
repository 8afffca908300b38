"""Which names mean the same site, and which folder of the inbox is a site's."""

import re
import unicodedata
from collections.abc import Iterable

from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.tables import tidy

_LONGEST_NAME_BYTES = 80
# What Windows refuses or drops in a folder's name, a dot that would hide it, and a device's name.
_UNFIT = re.compile(
    r'[<>:"/\\|?*]|^\.|[. ]+$|(?:(?<=^(?:con|prn|aux|nul))|(?<=^(?:com|lpt)\d))(?=\.|$)',
    re.IGNORECASE,
)


def folded(name: str) -> str:
    """Return the form in which site names are compared, which ignores case and spacing.

    Names that Windows or macOS would take for the same folder are the same site.
    """
    return unicodedata.normalize("NFC", tidy(name)).casefold()


def check_length(name: str, place: str) -> None:
    """Raise SurveyError if a site's name is over 80 bytes long. The message starts with `place`."""
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        raise SurveyError(
            f"{place}: the site's name is over {_LONGEST_NAME_BYTES} bytes long. "
            "Shorten it, and put the description in another column."
        )


def folder_name(site: str) -> str:
    """Return a name for the site's folder that every operating system allows."""
    return _UNFIT.sub("_", site)


def sites_of_folder(folder: str, sites: Iterable[str]) -> list[str]:
    """Return the sites that an inbox folder can belong to.

    A site with the folder's own name is the only match. Otherwise a site matches if the names
    differ only where the site's name is not allowed in a folder. For example, the folder "A_B"
    matches the site "A/B".
    """
    wanted, by_folded = folded(folder), {folded(site): site for site in sites}
    if wanted in by_folded:
        return [by_folded[wanted]]
    return [
        site
        for name, site in by_folded.items()
        if len(parts := _UNFIT.split(name)) > 1
        and re.fullmatch("[-_ ]?".join(map(re.escape, parts)), wanted)
    ]
