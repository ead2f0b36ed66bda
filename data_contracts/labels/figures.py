"""How counts are written. These patterns suit both Python's and Arrow's regular expressions."""

import re

MISSING_MARKERS = (
    *("", ".", "..", "...", "....", ".....", "......", "…", ":", "-", "–", "—", "*", "/", "·"),
    *("..c", "..s", "c", "s", "x", "[c]", "[x]", "[z]", "[u]", "(x)", "(d)", "(na)"),
    *("na", "n/a", "n.a.", "#n/a", "null", "suppressed"),
    *("..t", "..x", "..f", "...t"),
)
GROUPING = "[ '’\xa0\u2009\u202f]"
# Eurostat's letters after a space (@C is confidential), a mark in brackets, or a printer's mark.
FLAG = r"(?: [bcdefimnprsuvz]{1,4}(?: ?@[CNP])?| ?@[CNP]| ?[(\[][A-Za-z1-9*][)\]]| ?[*†]+)"


def number_pattern(decimal: str) -> str:
    """A number with this decimal mark, and any other mark between its thousands."""
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:{GROUPING}[0-9]{{3}})+)"
    lakhs = rf"[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    whole = rf"(?:[0-9]+|{grouped}|{lakhs})"
    return rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"


_FIGURE = re.compile(rf"[−–]?(?:{number_pattern('.')}|{number_pattern(',')}){FLAG}?")
_MARKER = "(?i:" + "|".join(re.escape(marker) for marker in MISSING_MARKERS if marker) + ")"
_EITHER = re.compile(rf"{_FIGURE.pattern}|{_MARKER}{FLAG}?")


def is_figure(text: str) -> bool:
    return len(text) < 40 and bool(_FIGURE.fullmatch(text))


def is_figure_or_marker(text: str) -> bool:
    return len(text) < 40 and bool(_EITHER.fullmatch(text))
