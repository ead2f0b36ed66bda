"""How the cells of two sources, `a` and `b`, lie against each other, as SQL conditions."""

from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.axes.axes import FEMALE, MALE, SEXES
from popaccounts.data_contracts.labels.words import OPEN

_LABELS = ("sex", "origin", "destination", "triangle", "cohort")
_RANGES = (
    ("{0}.year", "{0}.year + greatest({0}.years, 1)"),
    ("{0}.age_from", "{0}.age_to"),
    ("{0}.mother_from", "{0}.mother_to"),
)
AGE_COLUMNS = ("age_from", "age_to", "triangle", "cohort", "mother_from", "mother_to")
CELL_COLUMNS = ("series", "year", "years", "sex", "origin", "destination", *AGE_COLUMNS)


def overlap(rows: Rows, both: str) -> str:
    """`both` is a table of all the cells. Where it allows, equality keeps the join a hash join."""
    conditions = []
    for label in _LABELS:
        query = f"SELECT count(DISTINCT {label} = absent()) FROM {both}"
        either = f" OR a.{label} = absent() OR b.{label} = absent()"
        mixed = rows.db.value(query) > 1
        conditions.append(f"(a.{label} = b.{label}{either if mixed else ''})")
    for start, end in _RANGES:
        conditions.append(f"{start.format('a')} < {end.format('b')}")
        conditions.append(f"{start.format('b')} < {end.format('a')}")
    query = "SELECT count(DISTINCT (years, year % greatest(years, 1)))"
    if rows.db.value(f"{query} FROM {both}") == 1:
        conditions.append("a.year = b.year")
    return " AND ".join(conditions)


def within(inner: str, outer: str) -> str:
    """Given that the two overlap, that `inner` lies wholly in `outer`."""
    conditions = [f"({inner}.{c} = {outer}.{c} OR {outer}.{c} = absent())" for c in _LABELS]
    for start, end in _RANGES:
        conditions.append(f"{start.format(outer)} <= {start.format(inner)}")
        conditions.append(f"{end.format(inner)} <= {end.format(outer)}")
    conditions.append(f"({inner}.timing = {outer}.timing OR {outer}.age_from = absent())")
    return f"({' AND '.join(conditions)})"


def describe(rows: Rows, identifier: int) -> str:
    """A row's cell in words."""
    query = "SELECT year, origin, destination, sex, age_from, age_to FROM placed WHERE id = $id"
    year, origin, destination, sex, lower, upper = rows.db.records(query, id=identifier)[0]
    places = [rows.regions[code] for code in (origin, destination) if 0 <= code < len(rows.regions)]
    words = [str(year), " to ".join(places), SEXES[sex] if sex in (FEMALE, MALE) else ""]
    if lower >= 0:
        words.append(f"age {ages_in_words(lower, upper)}")
    return ", ".join(filter(None, words))


def ages_in_words(lower: int, upper: int) -> str:
    """A source's own group, which need not be one of the frame's."""
    if upper >= OPEN:
        return f"{lower}+"
    return f"{lower}-{upper - 1}" if upper > lower + 1 else str(lower)
