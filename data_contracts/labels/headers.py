"""What a header, and the labels under it, say about a column's role."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from popaccounts.data_contracts.labels.ages import has_unit_of_age, is_open_ended, parse_age
from popaccounts.data_contracts.labels.categories import is_sex_total, parse_sex, parse_triangle
from popaccounts.data_contracts.labels.figures import is_figure_or_marker
from popaccounts.data_contracts.labels.neighbours import among_neighbours
from popaccounts.data_contracts.labels.words import LabelError, bare, is_total_of_anything
from popaccounts.data_contracts.labels.years import is_time, parse_cohort, standard_time

_AGE = (
    r"age(s|d|gr[a-z]*|band|class|cat)?|alder[a-z]*|alter(s[a-z]+)?|edad(es)?|eta|idade|etario"
    r"|leeftijd[a-z]*|ika|aldur|wiek|vek|yas|vanus|возраст|年齢"
)
_MOTHER = (
    r"mother s|mothers?|maternal|mere|mutter|madre|mae|moeder|moderns|moders|mors|aidin|matki"
    r"|annenin"
)
_PLACE = (
    r"[a-z]*regio(n|ns|ne|nes|nen)?|regiao|geo|geography|areas?|district(s|o)?|count(y|ies|ry)"
    r"|states?|provinc[a-z]+|municip[a-z]+|[a-z]*kommun[a-z]*|commune|comune|gemeinden?|gemeente"
    r"|omra[a]?de|fylke|lan|kreise?|bundesland(er)?|[ck]anton|departements?|comunidad(es)?"
    r"|territor[a-z]+|alue|kunta|maakunta|sveitarfelag|wojewodztwo|kraj|nuts|location"
    r"|obec|obce|okres|comuna|prefectures?|регион|(都道府県|市区町村|地域)(名|コード)?|地区"
    r"|local authority|(lad?|st|cty)(code|name|cd|nm)"
)
# Tried in this order, on the words of a header.
_NAMES = {
    "cohort": r".*\b(cohorte?|kohorte?|year of birth|birth year|geburtsjahr|fodelsear)\b.*",
    "mother_age": rf"(?=.*\b({_MOTHER})\b).*\b({_AGE})\b.*|motherage|modersalder",
    "triangle": r"(lexis )?triangle|lexis",
    "origin": r"(.* )?(origin|origine|origen|herkunft[a-z]*|fraflyt[a-z]*|outla)( .*)?"
    rf"|from( ({_PLACE}|code|name))*|.* from|(prev|previous) (region|residence|area)"
    r"|residence (one )?years? ago",
    "destination": r"(.* )?(destination|destino|dest|ziel[a-z]*|tilflyt[a-z]*|inla)( .*)?"
    rf"|to( ({_PLACE}|code|name))*|.* to|current residence( in)?",
    "sex": r".*\b(sex(es|e|o)?|gender|geschlecht|geslacht|ko[e]?n|kjonn?|sesso|sukupuoli|kyn|plec"
    r"|pohlavi|cinsiyet|sugu|пол|性別|男女別)\b.*",
    "age": rf"(?!.*\b(fathers?|median|mean|average)\b).*\b({_AGE})\b.*",
    "year": r"(?!.*\b(freq|frequency|update|updated|format)\b).*\b(years?|yr|time|period[eo]?"
    r"|perioden|date|jahr|stichtag|zeit|annee|ano|anno|a?ar|tid|jaar|vuosi|rok|quarter)\b.*",
    "count": r"counts?|values?|obs value|n|number|freq|frequency|indhold|wert|anzahl|valeur|valor"
    r"|valore|nombre|effectif|antal|antall|aantal|persons|people|personer|personen|wartosc|hodnota",
    "region": rf"(?!.*\b(birth|citizenship|type|size)\b).*\b({_PLACE})\b.*|code|name",
}
# Adding over a column like these would add births to deaths, or persons to percentages.
_MEASURE = re.compile(
    r"measures?|units?|unit (of )?measure|indic( de)?|indicators?|variable|components?|contents?"
    r"( ?code)?|concept|statistikkvariabel|tabellinnehall|tiedot|series|statistics?|events?"
    r"|variant|scenario|vintage|version|revision|edition|release|indicador(es)?|indicateurs?"
    r"|indicatore|indikator(en)?|onderwerp|uom|einheit|unite|unidad|data type|type of data"
)
# Labels that are another way to count the same people, or that count none.
_ALTERNATIVE = re.compile(
    r"\b(provisional|preliminary|provisoire|vorlaufig\w*|voorlopige?|revised|rebased|adjusted"
    r"|moe|margins? of error|standard error|(lower|upper) (b|bound|limit|ci)|rates?|ratio"
    r"|percent(age)?|share|index|average|mean|median|density|taux|tasa|taxa|razon"
    r"|age (reached|completed)|expected|observed|predicted|baseline|excess)\b"
)
# Also tried in order. Rates and balances are no series, so they come first.
_SERIES = {
    "": r"rates?\b|\bper\b|percent|median|natural|nat ?change|minus"
    r"|^r(birth|death|net|int|dom)|^gq",
    "net_immigration": r"net (international|immigration|external|overseas)"
    r"|international ?(mig$|(migration )?net)",
    "net_migration": r"net (internal|domestic)|internal (migration )?net|domestic ?mig"
    r"|net migration",
    "in_migration": r"\bin migra|internal (migration )?in(flow)?\b|moves in\b|^in$",
    "out_migration": r"\bout migra|internal (migration )?out(flow)?\b|moves out\b|^out$",
    "immigration": r"immigra|inmigra|international (migration )?in(flow)?\b|arrivals|in[dn]?vandr",
    "emigration": r"emigra|international (migration )?out(flow)?\b|departures|u[dt]vandr"
    r"|auswander",
    "deaths": r"death|\bdths|\bdeces|sterbef|gestorben|defuncion|decessi|obitos|\bdod[ea]\b",
    "births": r"(?<!of )birth|\bbths|naissances|geburten|geborene|nacimientos|nascite"
    r"|fod[td][ea]\b",
    "population": r"popula|\bpop(estimate|\b)|bevolk|befolk|folke?m|poblacion|popolazione|pjan"
    r"|\bstocks?\b|\bfolk\b|vaesto|mannfjoldi",
    "migration": r"migra|\bmoves\b|wanderung|flytt?ning",
}


_HIGHEST_ORDER = 15
_MOST_SPELLINGS_OF_SEX = 20


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def role_named(header: str) -> str | None:
    """The role that a header suggests, in any of the languages known."""
    words = "" if re.fullmatch(r"\w?\d+", header) else _words(header)  # N92000002 is a code
    return next((role for role, name in _NAMES.items() if re.fullmatch(name, words)), None)


def names_measures(header: str) -> bool:
    return bool(_MEASURE.fullmatch(_words(header)))


def names_an_alternative(label: str) -> bool:
    return bool(_ALTERNATIVE.search(_words(label)) or re.search("[%‰]", label))


def names_times(header: str) -> bool:
    """Years and dates, or parts of a year."""
    parts = r"months?|kvartal|quartal|trimestre|monat|mois|mes|mese|maand|ma[a]?n[ae]d|weeks?"
    return role_named(header) == "year" or bool(re.fullmatch(parts, _words(header)))


def names_no_count(header: str) -> bool:
    """Rates, shares and balances."""
    return bool(re.search(_SERIES[""], _words(header))) or "%" in header


def series_named(text: str) -> str | None:
    """The series that a header, a title or a file's name suggests."""
    words = _words(text)
    return next((series for series, name in _SERIES.items() if re.search(name, words)), "") or None


def standard_label(role: str, label: str) -> str:
    """One spelling for each value of a role. Raises `LabelError` for what the role cannot hold."""
    if is_sex_total(label) if role == "sex" else is_total_of_anything(label):
        return "total"
    if not label and role in ("mother_age", "cohort", "triangle"):
        return ""
    value = _PARSERS[role](label)
    return str(value) if value is not None else "" if role == "cohort" else "unknown"


_PARSERS: dict[str, Callable[[str], object]] = {
    "year": standard_time,
    "sex": parse_sex,
    "age": lambda label: label if is_open_ended(label) else parse_age(label),
    "mother_age": parse_age,
    "triangle": parse_triangle,
    "cohort": parse_cohort,
}


def share_read(role: str, labels: Sequence[str]) -> float:
    """The share of these labels that the role can hold."""
    read = 0
    meanings = among_neighbours(role, labels)
    for label in labels if role in _PARSERS else ():
        try:
            standard_label(role, meanings.get(label, label))
            read += 1
        except LabelError:
            continue
    return read / len(labels) if labels and role in _PARSERS else 1.0


def role_shown(labels: Sequence[str]) -> str | None:
    """The role that labels show by themselves. Plain numbers are ages only as a regular ladder."""
    parts = [label for label in dict.fromkeys(labels) if label and not is_sex_total(label)]
    if not parts:
        return None
    if all(map(is_time, _meant("year", parts))):
        return "year"
    is_few = len(parts) <= _MOST_SPELLINGS_OF_SEX
    if is_few and share_read("sex", parts) == 1 and any(map(parse_sex, _meant("sex", parts))):
        return "sex" if len(parts) > 1 or len(parts[0]) > 1 else None
    if not any(re.search(r"\d", part) for part in parts) or share_read("age", parts) < 0.6:
        return None
    if _is_an_order(parts):
        return None
    if not all(map(is_figure_or_marker, parts)):
        return "age"
    parts = [re.sub(r"[.,]0$", "", part) for part in parts]
    if not all(part.isdecimal() for part in parts):
        return None
    rungs = sorted(int(part) for part in parts if len(part) < 4 and part == str(int(part)))
    steps = {upper - lower for lower, upper in pairwise(rungs)}
    regular = len(rungs) == len(parts) > 2 and steps in ({1}, {5}, {10}, {1, 4, 5})
    return "age" if regular and rungs[0] != 1 else None


def _meant(role: str, labels: list[str]) -> list[str]:
    meanings = among_neighbours(role, labels)
    return [meanings.get(label, label) for label in labels]


def _is_an_order(labels: list[str]) -> bool:
    """Birth orders and sizes of household run 1, 2, 3, 4+. Ages would start at 0, and go on."""
    numbers = [int(n) for label in labels for n in re.findall(r"[0-9]{1,3}", label)]
    has_unit = any(re.search(rf"\b(years?|{_AGE})\b|<", bare(label)) for label in labels)
    has_unit |= any(map(has_unit_of_age, labels))
    return min(numbers, default=0) == 1 and max(numbers) <= _HIGHEST_ORDER and not has_unit
