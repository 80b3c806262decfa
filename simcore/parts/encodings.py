"""Bytes as text, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from itertools import islice

from simcore.parts.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNS = "€£°µ±²³§«»¿¡ªº½·\u00d7\u00a0\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026"
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
# Code pages of Latin letters, the likeliest first, each with the letters that its users write.
_LATIN = {
    "cp1252": _WESTERN,
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1250": "áäăâąčćçďéěęíîłľĺňńóôöőřŕšśşťţúůüűýžźż",
    "cp1254": "âçğ\u0131İîöşûü",
}
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_NAMES = {"mac_roman": "Mac Roman", "cp850": "DOS 850", "cp932": "Shift JIS"}
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x40\x5b-\x60\x7b-\xff]{0,200}")


def decode(content: bytes) -> str:
    """With every line end made a newline. An encoding that has to be guessed gets a warning."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:200].rstrip(b"\0")
    if encoding == "utf-8" and head.count(0) > len(head) // 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in content.rstrip(b"\0"):
            raise InputError("It is not a text file, or it is damaged.") from None
        text = _guess(content.removeprefix(codecs.BOM_UTF8))
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("It is not a text file, or it is damaged.")
    if "\r" in text:
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if "\n" in text else re.sub("[\x85\u2028]", "\n", text)


def _guess(content: bytes) -> str:
    lines = (line for line in content.splitlines() if not line.isascii())
    found = (word for line in islice(lines, 5000) for word in _FOREIGN_WORD.findall(line[:10_000]))
    words = list(dict.fromkeys(found))[:500] or [b""]
    foreign = [word for word in words if "\ufffd" in word.decode(errors="replace")] or words
    encoding = _code_page(b" ".join(foreign))
    name = _NAMES.get(encoding, encoding.replace("cp", "Windows-"))
    warn(
        f"The file is not in UTF-8, so it was read as {name}, as in "
        f"{foreign[0].decode(encoding, 'replace')[:30]!r}. If that looks wrong, save it as UTF-8."
    )
    if encoding in _LATIN and len(foreign) < len(words):  # joined from files of both encodings
        return "".join(_either(line, encoding) for line in content.splitlines(keepends=True))
    return content.decode(encoding, "replace")


def _either(line: bytes, encoding: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(encoding, "replace")


def _code_page(words: bytes) -> str:
    """Detectors misjudge a few accented names, so they are asked only about other scripts."""
    in_runs = sum(map(len, re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?){3,}", words)))
    high = sum(byte > 127 for byte in words)
    if 2 * in_runs > len(words) and 2 * high > len(words.replace(b" ", b"")):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_OTHERS).best():
            return best.encoding

    def oddness(encoding: str) -> int:
        text, letters = words.decode(encoding, "replace"), _LATIN[encoding]
        unusual = sum(
            not (x.isascii() or x in _SIGNS or x in letters + letters.upper()) for x in text
        )
        inside = zip(f" {text}", text, f"{text[1:]} ", strict=False)
        return unusual + sum(
            (a.islower() and b.isupper())
            or (a.isalpha() and c.isalpha() and not b.isalpha() and b not in "\u2019\u2013\u00a0")
            for a, b, c in inside
            if not b.isascii()
        )

    return min(_LATIN, key=oddness)
