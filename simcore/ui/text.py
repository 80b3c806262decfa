"""Users' text, made safe for the places where Streamlit reads Markdown."""

import re

_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")
# Links, emoji codes and arrows are found after escapes are read, so a word joiner must split them.
_FOUND_LATER = re.compile(r"(?i)(:(?=[^\s\d])|:(?=\w+:)|@|www(?=\.)|-(?=[->])|[<>~](?=[-=]))")


def plain(text: object) -> str:
    """Markdown that displays as exactly this text."""
    escaped = _PUNCTUATION.sub(r"\\\1", _FOUND_LATER.sub("\\1\u2060", str(text)))
    return escaped.replace("\n", "  \n")


def in_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
