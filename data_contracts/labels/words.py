"""What every dimension shares: spelling, totals and unknowns."""

import re
import unicodedata
from functools import lru_cache

_DASHES = re.compile("[\u2010-\u2015\u2212]")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ð": "d", "þ": "th", "ı": "i", "’": "'"})
_SUPERSCRIPTS = re.compile("(?<=.)[⁰¹²³⁴-⁹⁽⁾]+")
_FOOTNOTE = re.compile(
    r"(?i)(?<=\S) ?([⁰¹²³⁴-⁹⁽⁾]+|\[(note )?[0-9a-z]{1,2}\]|[*†]+)$|^([^(]*[^(0-9 ]) ?[0-9]\)$"
)
_REMARK = re.compile(r"(?<=\S) ?(\([^()]*\)|\[[^\[\]]*\]|\*+| [0-9]\))$")
_SUM = (
    "(grand |sub-? ?)?totals?|total[et]|totaal|totaux|insgesamt|gesamt|zusammen|ensemble|i ?alt"
    "|samtliga|yhteensa|samtals|ogolem|razem|celkem|spolu|osszesen|kokku|skupaj|ukupno|toplam"
    "|jumlah|viso|kopa|всего|итого|всього|общо|укупно|συνολο|総数|総計|合計|合计|总计|總計"
)
# Korean letters are taken apart by `bare`, as accented ones are.
_ALONE = unicodedata.normalize("NFKD", "all|overall|_t|tot|計|계|합계|총계|소계")
_TOTAL = re.compile(rf"{_ALONE}|({_SUM})(\W.*|[0-9])?|.*[ ,(-]({_SUM})\)?")
_ALL_OF = re.compile(r"(all|alle|alla|tous|toutes|tod[oa]s|tutt[ie])( (?!others?\b).*)?|alls")
_UNKNOWN = re.compile(
    r"((age|sex|sexe|alter|alder|edad|idade) )?(unknown|unk|not (stated|known|specified|given"
    r"|reported|recorded)|unspecified|unstated|missing|_u|y_unk|inconnue?|non declare|unbekannt"
    r"|ohne angabe"
    r"|onbekend|desconocid[oa]|no consta|ignorad[oa]|ignot[oa]|non indicat[oa]|uoplyst|ukendt"
    r"|ukjent|uoppgitt|okand|uppgift saknas|tuntematon|nieznan[ya]|nepoznato|neznan[oa]"
    r"|nezjisteno|ismeretlen|teadmata|bilinmeyen|no (especifica|indica|declara)d[oa]|不詳)"
    r"( (age|sex))?"
)


class LabelError(ValueError):
    """A label that cannot be read. `problem` follows the label, and `meant` is a likely one."""

    def __init__(self, problem: str, meant: str) -> None:
        super().__init__(problem, meant)
        self.problem = problem
        self.meant = meant


def plain(label: str) -> str:
    """In lower case, with one kind of dash and single spaces."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", label))
    return " ".join(text.casefold().split())


@lru_cache(maxsize=4096)
def bare(label: str) -> str:
    """As `plain`, with no accents: the spelling of this package's vocabularies."""
    # No word of a vocabulary is this long, and the cut keeps every pattern quick.
    # A raised digit marks a footnote, and would otherwise join the number before it.
    text = plain(_SUPERSCRIPTS.sub("", label[:200]))
    text = unicodedata.normalize("NFKD", text.translate(_LETTERS))
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def without_exponent(text: str) -> str:
    """A spreadsheet may write a year or an age as it does a figure: 2.021e+03."""
    is_exponent = re.fullmatch(r"[0-9](\.[0-9]+)?e\+?0?[0-3]", text)
    return f"{float(text):.12g}" if is_exponent else text


def without_footnote(label: str) -> str:
    """Only marks that can be no part of a name: "Newton (2)" may be the second Newton."""
    return _FOOTNOTE.sub(lambda found: found[3] or "", label) if len(label) < 200 else label


def without_remark(text: str) -> str:
    """Without a unit or a footnote at the end, as in "Male [Person]"."""
    return _REMARK.sub("", text)


def in_two_languages(text: str) -> list[str]:
    """The halves of "Muži / Males" or "Toplam - Total"."""
    return re.split(r" ?/ ?| - ", text)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(bare(label)))


def is_total_of_anything(label: str) -> bool:
    """Also "All causes", "All ages" and the like. Too wide for places, such as All Saints."""
    return is_total(label) or bool(_ALL_OF.fullmatch(bare(label))) or bare(label) == "both sexes"


def is_unknown(label: str) -> bool:
    text = without_remark(bare(label))
    return bool(_UNKNOWN.fullmatch(text)) or all(map(_UNKNOWN.fullmatch, in_two_languages(text)))


OPEN = 125  # `age_to` of an open age group
BORN = -1  # `age_from` of those born in the period; their `age_to` is 0
UNKNOWN = "unknown"  # a region to be spread pro rata
