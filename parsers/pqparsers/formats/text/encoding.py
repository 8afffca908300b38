"""Text in any encoding to UTF-8 bytes."""

import codecs

from pqparsers.common.decoding import decode

ENCODING_OPTION = "--encoding (encoding in sites.csv or survey.toml)"
_HEAD_BYTES = 32_000


def convert_to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, str | None]:
    """Return the text in UTF-8, and the code page if it had to be guessed."""
    if data.isascii() and b"\0" not in data[:400]:
        return data, None
    if data.startswith(codecs.BOM_UTF16_LE) and len(data) % 2:
        data = data[:-1]  # Cut off in the middle of a letter.
    # Mostly it is only the headers that have other letters, and the rest needs no decoding.
    cut = data.find(b"\n", _HEAD_BYTES) + 1
    if not cut or b"\0" in data[:_HEAD_BYTES] or not (rest := data[cut:]).isascii():
        cut, rest = len(data), b""
    text, guessed = decode(data[:cut], name, encoding, ENCODING_OPTION)
    # Files that were joined end to end have a byte-order mark at each joint.
    return text.encode().replace(codecs.BOM_UTF8, b"") + rest, guessed
