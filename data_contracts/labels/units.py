"""Units that multiply a figure, such as thousands."""

import re
import unicodedata

from popaccounts.data_contracts.labels.words import bare

_WORDS = {
    10**3: r"thousands?|milliers?|tausend|tsd|migliaia|miles|milhares|tusen(tal)?|tusind|tuhatta"
    r"|duizend|tys|tis|tisic\w*|tukst|ezer|тыс|тысяч\w*|тис|хил|ths(_per)?|1[ ,.']?000s?|'?000s?"
    r"|千人|" + unicodedata.normalize("NFKD", "천 ?명"),
    10**6: r"millions?|millionen|milioni|millones|milhoes|miljoen|mio(_per)?|mln|млн"
    r"|1[ ,.']?000[ ,.']?000|百[万萬]人",
    10**4: r"[万萬]人?|10[ ,.']?000s?|ten thousands?",
    10**5: r"lakhs?|100[ ,.']?000s?",
}
_PEOPLE = (
    r"(of |de |di )?(persons?|people|personen|personnes|personas|personer|inhabitants|osob|fo"
    r"|человек|чел\.?|осіб|души)"
)
_UNIT = (
    rf"(in |en |i |x ?|em |[wvв] |number in )?({{0}})\.?( {_PEOPLE})?|{_PEOPLE},? (in |x ?)?({{0}})"
)
_LEADS = r"[(\[,:;] ?|\b(?:in|en|em|i|x|w|v|в) ?"
_RATES = re.compile(r"\b(per|pour|por|je|pro|pr|na|на|nearest|rounded|rates?)\b|率")
_POWERS = re.compile(
    r"unit[ _]?mult(iplier)?|scalar[ _]?(id|factor)|power ?code( code)?|multiplier"
)
_NAMED_POWERS = {
    "": 1,
    "units": 1,
    "unit": 1,
    "ones": 1,
    "tens": 10,
    "hundreds": 100,
    "tens of thousands": 10**4,
    "hundreds of thousands": 10**5,
    "billions": 10**9,
}


def names_multipliers(header: str) -> bool:
    """SDMX's UNIT_MULT, and offices' own columns like it."""
    return bool(_POWERS.fullmatch(bare(header)))


def parse_multiplier(label: str) -> float | None:
    """A label of such a column: a power of ten, or its name. None if it is neither."""
    text = bare(label)
    if re.fullmatch(r"-?[0-9](\.0)?", text):
        return float(10 ** int(float(text)))
    return _NAMED_POWERS.get(text) or multiplier_of_unit(label)


def multiplier_of_unit(label: str) -> float | None:
    """From a unit alone, such as "1000 persons" or THS."""
    text = bare(label).strip("()[] ")
    found = (n for n, words in _WORDS.items() if re.fullmatch(_UNIT.format(words), text))
    return next(found, None)


def multiplier_in(text: str) -> float | None:
    """From a title or a header that sets a unit apart, as "Births (thousands)" does."""
    plain = bare(text)
    if _RATES.search(plain):
        return None
    # A comma in 25,000, or the "in" of "in 1000 villages", sets off no unit.
    ends = rf"\.?(?: {_PEOPLE})?(?: ?[)\],;]|$)"
    found = {
        factor
        for factor, words in _WORDS.items()
        if re.search(rf"(?:(?<![0-9])(?:{_LEADS})|[,:;] | \()(?:{words}){ends}", plain)
    }
    return found.pop() if len(found) == 1 else None
