"""Sends a message through Apprise.

An address can hold a password, so messages name only the environment variable that holds it.
"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

log = logging.getLogger(__name__)

VARIABLE = "PQSURVEY_NOTIFY"

_TIMEOUT_S = 60
_LOGGERS_THAT_SHOW_ADDRESSES = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")


def addresses() -> list[str]:
    """Return the names of the environment variables that hold an address.

    It logs an error if there are none.
    """
    names = [n for n in os.environ if re.fullmatch(rf"{VARIABLE}(_\w+)?", n) and os.environ[n]]
    if not names:
        log.error(
            "There is nobody to notify. Set the environment variable %s to an address, such as "
            "mailtos://USER:PASSWORD@HOST?to=NAME@DOMAIN.",
            VARIABLE,
        )
    return sorted(names)


def deliver(variable: str, title: str, body: str) -> str | None:
    """Send a message to the address in `variable`. Return why it failed, or None if it was sent."""
    if not find_spec("apprise"):
        return 'that needs Apprise. In the source folder, run: pip install ".[notify]".'
    import apprise

    # A redirected POST becomes a GET, whose success would pass for a delivery.
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="pqsurvey", http_redirects=False))
    with _silence_libraries():
        if not sender.add(os.environ[variable].strip()):
            return "its value is no Apprise address. Percent-encode signs in a password."
        with sender.notify(
            body, title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT, timeout=_TIMEOUT_S
        ) as result:
            return None if result else _reason(" ".join(entry.message for entry in result.logs()))


def _reason(logged: str) -> str:
    """Return the cause of a failure in our own words, since Apprise's may quote the address."""
    if status := re.search(r"error=(\d{3})\b", logged):
        return f"the server answered with HTTP status {status[1]}."
    if "connection error" in logged.lower():
        return "the connection or the login failed. Check the host, the port, TLS and the password."
    return "the server did not accept the message. Check the sender and the recipients."


@contextmanager
def _silence_libraries() -> Iterator[None]:
    loggers = {
        logger: logger.propagate for logger in map(logging.getLogger, _LOGGERS_THAT_SHOW_ADDRESSES)
    }
    for logger in loggers:
        logger.propagate = False
    try:
        yield
    finally:
        for logger, did_propagate in loggers.items():
            logger.propagate = did_propagate
