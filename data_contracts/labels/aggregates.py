"""Names and codes of places that are made of other places."""

import re

from popaccounts.data_contracts.labels.countries import names_a_country
from popaccounts.data_contracts.labels.words import bare, in_two_languages, without_remark

_UNION = (
    r"(eu|ue|ea|ez|eea|eee|ewr|ес)[ _-]?([0-9]{1,2}([ _-].*)?)?|efta|aele|oecd|ocde|ocse|oeso|g-?7"
    r"|g-?20|cis|снг|asean|mercosu[rl]|benelux|euro ?(area|zone?|zona|raum|omr\w+).*"
    r"|(zone|zona|area|strefa)( del?)? euro.*|(.* )?(eu|ue)[ -]?(countries|lander|staaten|landen)"
    r"|(countries|pays|paises|paesi|kraje)\b.*\b(eu|ue)"
    r"|(.* )?(uni(on|one|ao|a|unea|ja)|союз) (europ|европ).*"
    r"|(.* )?(e[uv]ro+p|eirop|европ|європ|avrupa|ευρωπα)\w*[ -]"
    r"(uni|liit|sajung|savien|союз|съюз|birli|ενωσ).*"
)
_WORLD = r"(the )?world|monde|mundo|mondo|welt|wereld|verden|varlden|maailma|swiat|vilag|世界"
_CONTINENT = (
    r"e[uv]rop[ae]|eurooppa|европа|a[sz]i[ae]n?|aasia|azja|азия|afri[ck]k?a|afrique|afryka|африка"
    r"|ameri[ck]k?as?|ameriques?|ameryka|америка|o[cs]eani[ae]n?|ozeanien"
    r"|scandinavia|norden|nordic countries|baltic states|middle east|caribbean"
)
_PART = (
    r"(north|south|east|west)(ern)?|central|middle|latin|sub-saharan|nord|sud|ost|mittel|latein"
    r"|du nord|du sud|del norte|del sur|latin[ae]"
)
_CLASS = (
    r"(high|low|(lower|upper)[ -]middle|middle)[ -]income.*|(more|less|least) developed .*"
    r"|ma[ck]ro-? ?regi\w+ .*|.* ma[ck]ro-?regi\w+|.* федеральныи округ|.* federal district"
)
_OVERLAPPING = re.compile(rf"{_UNION}|{_WORLD}")
_APART = re.compile(rf"(({_PART})[ -]?){{0,2}}({_CONTINENT})( ({_PART}))?( (and|&) .*)?|{_CLASS}")
_VAST = re.compile(r"\b(ch?in|ki+n|kitaj|in[dt])")
_LEFT_OVER = re.compile(
    r"(non|nicht|extra|outside|others?|rest|remainder|autres?|otr[oa]s|resto|ubrige\w*)\b.*"
)
_NUTS = re.compile(
    r"(AL|AT|BE|BG|CH|CY|CZ|DE|DK|EE|EL|ES|FI|FR|HR|HU|IE|IS|IT|LT|LU|LV|ME|MK|MT|NL|NO|PL|PT|RO"
    r"|RS|SE|SI|SK|TR|UK)[0-9A-Z]{0,3}"
)


def names_an_aggregate(label: str) -> bool:
    """A union of countries, a continent or a macro-region."""
    return names_an_overlap(label) or (_is_named(_APART, label) and not names_a_country(label))


def names_an_overlap(label: str) -> bool:
    """An aggregate that shares people with other aggregates, as one continent does not."""
    return _is_named(_OVERLAPPING, label)


def may_be_vast(label: str) -> bool:
    """China, India or an aggregate; or a code or a script that may stand for one of them."""
    is_a_name = re.fullmatch(r"[a-z][a-z .'-]{3,}", bare(label))
    return not is_a_name or bool(_VAST.search(bare(label))) or names_an_aggregate(label)


def _is_named(names: re.Pattern[str], label: str) -> bool:
    halves = in_two_languages(without_remark(bare(label)))
    return any(map(names.fullmatch, halves)) and not names_the_rest(label)


def names_the_rest(label: str) -> bool:
    """As "Other countries" does, which no aggregate beside it holds."""
    return bool(_LEFT_OVER.fullmatch(bare(label)))


def codes_above(label: str) -> list[str]:
    """The areas that a NUTS code lies in: PL and PL2 for PL21."""
    return [label[:end] for end in range(2, len(label))] if _NUTS.fullmatch(label) else []
