"""Bytes to text, for every file that people or meters write."""

import codecs

from pqparsers.errors import ReadError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be guessed.

    `encoding` applies only to a file that is not Unicode, so one setting suits a mixed folder.
    """
    declared = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    try:
        return data.decode(declared or _unmarked_unicode(data)), None
    except UnicodeDecodeError as error:
        if declared:
            raise ReadError(
                f"{name}, byte {error.start}: the text is not valid {declared}. "
                "Save or download the file again."
            ) from None
    code_page = encoding or _guess_code_page(data)
    try:
        return data.decode(code_page), None if encoding else code_page
    except (UnicodeDecodeError, LookupError):
        raise ReadError(
            f"{name}: the text is neither UTF-8 nor {code_page}. Save the file as UTF-8."
        ) from None


def _unmarked_unicode(data: bytes) -> str:
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    candidates = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
    matches = list(from_bytes(data[:100_000], cp_isolation=candidates))
    # Short texts fit several code pages equally; the commonest then wins.
    least_chaos = min((match.chaos for match in matches), default=0.0)
    fitting = {c for m in matches if m.chaos <= least_chaos for c in m.could_be_from_charset}
    return next((codec for codec in candidates if codec in fitting), "latin-1")
