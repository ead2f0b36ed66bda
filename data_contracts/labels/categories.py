"""Sexes, Lexis triangles and regions."""

import re
import unicodedata
from collections.abc import Sequence

from popaccounts.data_contracts.labels.words import (
    UNKNOWN,
    LabelError,
    bare,
    in_two_languages,
    is_total,
    is_total_of_anything,
    is_unknown,
    without_remark,
)

_FEMALE = re.compile(
    r"f|w|k|females?|wom[ae]n|girls?|femmes?|filles?|feminin[oa]?|weiblich|frauen|frau|madchen"
    r"|mujer(es)?|femenino|mulher(es)?|femmin[ae]|donne|vrouwen|vrouw|meisjes|kvinder|kvinner"
    r"|kvinnor|kvinna|piger|jenter|flickor|naiset|tytot|konur|kobiety|zeny|nok|naised|zenske"
    r"|kadin|zene|femei|moterys|sievietes|perempuan|женщины|жінки|жени|女性?|"
    + unicodedata.normalize("NFKD", "여자|여성")
)
_MALE = re.compile(
    r"m|males?|m[ae]n|boys?|hommes?|garcons?|masculino?|ma(e)?nnlich|ma(e)?nner|mann|jungen|hombres?"
    r"|varon(es)?|homens|homem|maschio?|uomini|mannen|jongens|maend|menn|drenge|gutter|pojkar"
    r"|miehet|pojat|karlar|mezczyzni|muzi|ferfiak|mehed|moski|erkek|muski|muskarci|barbati|vyrai"
    r"|viriesi|laki-laki|мужчины|чоловіки|мъже|男性?|" + unicodedata.normalize("NFKD", "남자|남성")
)
_BOTH_SEXES = re.compile(
    r"t|both|persons?|people|(men|males?) and (women|females?)|(les )?deux sexes|ambos( los)? sexos"
    r"|hm|mf|ma(e)?nner und frauen|beide geschlechter|mannen en vrouwen|begge (kjonn|kon)"
    r"|bada konen|man och kvinnor|男女計|оба пола"
)
_TRIANGLES = {
    **dict.fromkeys(("l", "tl", "lower", "lower triangle"), "lower"),
    **dict.fromkeys(("u", "tu", "upper", "upper triangle"), "upper"),
}
_ALL_REGIONS = re.compile(
    r"all (regions|areas|districts|counties|municipalities|provinces|states|origins|destinations)"
    r"|(the )?whole country|hele landet|hela (riket|landet)|koko maa|landid allt"
)
# Eurostat's groups of countries overlap, and so do its two Germanies and two Frances.
_UNIONS = re.compile(
    r"(eu|ea|eea)[0-9]{2}(_[0-9]{4})?|efta|de_tot|(european (union|economic area|free trade)"
    r"|euro area|germany including former gdr).*"
)


def is_sex_total(label: str) -> bool:
    return bool(_BOTH_SEXES.fullmatch(_unmarked(label))) or is_total_of_anything(label)


def _unmarked(label: str) -> str:
    """Without a unit, a footnote's number, or the plus of "Men+"."""
    return re.sub(r"(?<=[a-z]{3}) ?[0-9+]$", "", without_remark(bare(label)))


def is_union_of_countries(label: str) -> bool:
    return bool(_UNIONS.fullmatch(bare(label)))


def parse_sex(label: str) -> str | None:
    """Female or male; None if unknown."""
    text = _unmarked(label)
    for sex, words in (("female", _FEMALE), ("male", _MALE)):
        halves = (in_two_languages(text), text.split(" "), text.split("-"))
        if any(all(map(words.fullmatch, same)) for same in halves):
            return sex
    if text == "u" or is_unknown(text):
        return None
    if text.isdecimal():
        raise LabelError("is a code, and offices differ on which sex it means", "male")
    raise LabelError("is not female, male, unknown or a total", "female")


def parse_triangle(label: str) -> str | None:
    """Lower or upper; None if not given."""
    text = bare(label)
    if text in _TRIANGLES:
        return _TRIANGLES[text]
    if text in ("", ".") or is_unknown(text):
        return None
    raise LabelError("is not a Lexis triangle, lower or upper", "lower")


def is_region_total(label: str) -> bool:
    return is_total(label) or bool(_ALL_REGIONS.fullmatch(bare(label)))


def parse_region(parts: Sequence[str], joiner: str = "-") -> str:
    """The key that one or more cells make, as written."""
    if not all(parts):
        raise LabelError("is empty", UNKNOWN)
    if all(part.casefold() == UNKNOWN for part in parts):
        return UNKNOWN
    return joiner.join(parts)
