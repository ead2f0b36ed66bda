"""What every dimension shares: spelling, totals, unknowns and the marks of a missing count."""

import re
import unicodedata

_DASHES = re.compile("[\u2010-\u2015\u2212]")
_TOTAL = re.compile(r"all|_t|(grand |sub-? ?)?totals?(\W.*)?|.*[ ,(-]total\)?")
_ALL_OF = re.compile(r"all (?!others?\b).*|both sexes")
_UNKNOWN = re.compile(
    r"((age|sex) )?(unknown|unk|not (stated|known|specified|given|reported|recorded)"
    r"|unspecified|unstated|missing|_u)( (age|sex))?"
)

# Every label that `is_total_of_anything` accepts has this in it, so that SQL can narrow the search.
TOTAL_HINT = r"(?i)total|^all|^both|^_t"

MISSING_MARKERS = (
    *("", ".", "..", "...", "…", ":", "-", "–", "—", "*"),
    *("..c", "..s", "c", "x", "[c]", "[x]", "(x)", "na", "n/a"),
)


class LabelError(ValueError):
    """A label that cannot be read. `problem` follows the label, and `meant` is a likely one."""

    def __init__(self, problem: str, meant: str) -> None:
        super().__init__(problem, meant)
        self.problem, self.meant = problem, meant


def plain(label: str) -> str:
    """In lower case, with one kind of dash and single spaces."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", label))
    return " ".join(text.casefold().split())


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(plain(label)))


def is_total_of_anything(label: str) -> bool:
    """Also "All causes", "All ages" and the like. Too wide for places, such as All Saints."""
    return is_total(label) or bool(_ALL_OF.fullmatch(plain(label)))


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.fullmatch(plain(label)))
