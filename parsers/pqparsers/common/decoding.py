"""Bytes to text, for every file that people or meters write."""

import codecs
import re

from pqparsers.common.errors import ReadError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The words that each code page's languages spell, by the letters that they add to ASCII. Ties go
# to the first. Statistical detectors need far more text than a header or a site's name offers.
_WORDS = {
    "cp1252": (
        "[a-zäöåüßéšž]+|[a-zæøåé]+|[a-záéíóúýþðæö]+(?<!ý)",
        "(?!.*(?:[kw]|[crs]z|œ(?![uil])|ñ(?![aeiouáéíóú])))"
        "(?:[a-zàâçéèêëîïôœùûü]+|[a-záéíóúüñºª]+|[a-záâãàçéêíóôõúºª]+|[a-zàèéìòù]+)",
    ),
    "cp1250": ("[a-ząćęłńóśźż]+|[a-záčďéěíňóřšťúůýžäôľĺŕ]+|[a-záéíóöőúüű]+|[a-zčćđšžăâîşţ]+",),
    "cp1257": ("[a-zāčēģīķļņšūž]+|[a-ząčęėįšųūž]+|[a-zäöõüšž]+",),
    "cp1254": ("[a-zçğıöşüâîû\u0307]+",),
    "cp1251": ("[а-яёєіїґў]+",),
    "cp1253": ("[ά-ώ]+",),
}
# The commonest letters of the Japanese and the two Chinese code pages, each of two bytes.
_WIDE_LETTERS = {
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x87-\x98][\x40-\x7e\x80-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}
_SIGNS = re.compile(r"[°µ§±€×·–—‘’“”„«»…©®™\xa0]|(?<=m)[²³]$")
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,60}")
_ACCENTS_ONLY = re.compile("[^ -~]{5}|^[^ -~]{3,}$")
_SAMPLE_BYTES = 100_000


def decode(
    data: bytes, name: str, encoding: str | None = None, option: str | None = None
) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be guessed.

    `encoding` applies only to a file that is not Unicode, so one setting suits a mixed folder.
    `option` is how the user can give it.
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
        other_fix = f", or name its code page with {option}" if option else ""
        raise ReadError(
            f"{name}: the text is neither UTF-8 nor {code_page}. Save the file as UTF-8{other_fix}."
        ) from None


def _unmarked_unicode(data: bytes) -> str:
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def _guess_code_page(data: bytes) -> str:
    """The code page in which the fewest words are misspelt."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 30) if first else 0
    words = set(_NON_ASCII_WORD.findall(data, start, start + _SAMPLE_BYTES))
    problems = {page: sum(_misspelt(word, page) for word in words) for page in _WORDS}
    best = min(problems, key=problems.__getitem__)
    if problems[best] * 3 < len(words):
        return best
    sample = data[start : start + _SAMPLE_BYTES]
    return next((page for page in _WIDE_LETTERS if _is_written_in(sample, page)), best)


def _is_written_in(sample: bytes, code_page: str) -> bool:
    """Whether nearly all that is not ASCII makes common letters, and some follow one another."""
    letter = _WIDE_LETTERS[code_page]
    rest, count = re.subn(letter, b"\0", sample)
    return b"\0\0" in rest and len(re.findall(rb"[\x80-\xff]", rest)) * 5 <= count


def _misspelt(word: bytes, code_page: str) -> int:
    """How strongly a word speaks against a code page."""
    text = word.decode(code_page, errors="replace")
    if "\ufffd" in text:
        return _SAMPLE_BYTES
    spelling = "|".join(_WORDS[code_page])
    parts = [part for part in _SIGNS.split(text) if not part.isascii()]
    if "a-z" in spelling:
        is_odd = any(map(_ACCENTS_ONLY.search, parts))
    else:
        is_odd = not all(part.islower() or part.isupper() or part.istitle() for part in parts)
    return is_odd or not all(re.fullmatch(spelling, part.lower()) for part in parts)
