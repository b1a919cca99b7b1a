"""Finding a text file's encoding.

A byte-order mark, UTF-16 and valid UTF-8 are certain. A legacy code page is not, but it changes only names,
never a number: we take the one in which the columns that the user named exist, or else the one in which the
letters belong to a single language, and say which it was.
"""

import json
import re
from collections.abc import Sequence

from monitor.errors import MonitorError
from monitor.formats.options import option

SAMPLE_BYTES = 200_000

_SIGNS = "°µ²³±€§·Øø«»„“”…‰®™©\xd7\xa0\u2013\u2014\u2018\u2019"
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâæçéèêëîïôùûüœ", "áéíñóúü¿¡ºª", "áâãàçéêíóôõúºª", "àèéìòù", "åäöæøé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäôľĺŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğİöşüâ\N{LATIN SMALL LETTER DOTLESS I}",),
    "cp850": ("äöüßé", "àâçéèêëîïôùûü", "áéíñóúü"),
    "mac_roman": ("äöüßé", "àâçéèêëîïôùûü"),
}
# The likeliest first.
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1254",
    "cp1251",
    "cp932",
    "cp850",
    "mac_roman",
    "gb18030",
    "big5",
    "cp949",
    "cp1253",
    "cp1257",
    "iso8859-2",
    "cp852",
    "cp866",
)


def find_encoding(content: bytes, given: str | None, names: Sequence[str]) -> tuple[str, bool]:
    """An encoding in which all of `content` can be read, and whether it is a guess."""
    marked = json.detect_encoding(content)  # by the byte-order mark, or by where the zero bytes fall
    if marked == "utf-8" and given is not None:
        _check(content, given)
        return given, False
    if marked != "utf-8":
        _check(content, marked)
    if marked != "utf-8" or content.isascii() or _fails_at(content, marked) is None:
        return marked, False

    mostly = content.decode(errors="replace")
    broken = mostly.count("\N{REPLACEMENT CHARACTER}")
    if len(mostly) - len(mostly.encode("ascii", errors="ignore")) >= 3 * broken:
        _check(content, "utf-8")  # UTF-8 with a flaw, and no code page

    texts = {}
    for encoding in _CODE_PAGES:
        if _fails_at(content, encoding) is None:
            texts[encoding] = content[:SAMPLE_BYTES].decode(encoding, errors="ignore")
    wanted = [name.strip().lower() for name in names if not name.isascii()]
    fitting = [encoding for encoding, text in texts.items() if all(name in text.lower() for name in wanted)]
    likely = [encoding for encoding in fitting if _is_one_language(texts[encoding], encoding)]
    return (likely or fitting or list(texts))[0], True  # cp850 reads any byte


def _is_one_language(text: str, encoding: str) -> bool:
    if encoding == "cp1251":
        words = re.findall(r"[^\W\d_]*[^\W\d_A-Za-zµ²³][^\W\d_]*", text)
        return all(re.fullmatch(r"[\u0410-\u0451]+", word) for word in words)
    if encoding == "cp932":
        return bool(re.search(r"[\u3041-\u30ff]{2}", text))
    letters = {letter for letter in set(text) if not letter.isascii()} - set(_SIGNS)
    alphabets = _ALPHABETS.get(encoding, ())
    sign_in_word = re.search(r"[²³][a-z]|[A-Za-z][„“”…‰®™][^\W\d]", text)
    return not sign_in_word and any(letters <= set(known + known.upper()) for known in alphabets)


def _fails_at(content: bytes, encoding: str) -> int | None:
    try:
        content.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start
    return None


def _check(content: bytes, encoding: str) -> None:
    try:
        position = _fails_at(content, encoding)
    except (LookupError, ValueError):
        raise MonitorError(f"there is no encoding {encoding!r}; give one such as utf-8 or cp1252") from None
    if position is not None:
        line = content.count(b"\n", 0, position) + 1
        raise MonitorError(
            f"line {line}: byte {position + 1:,} is not valid {encoding}; if the file is whole, "
            "save it as UTF-8 "
            f"or give its encoding, as in {option('encoding', 'cp1252')}"
        )
