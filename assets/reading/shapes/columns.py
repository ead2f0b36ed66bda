"""Which columns hold labels (the stub), and which figures."""

import re
from itertools import pairwise

from popaccounts.assets.reading.sheet import COUNT, Grid
from popaccounts.data_contracts.labels.figures import is_figure, is_figure_or_marker
from popaccounts.data_contracts.labels.headers import role_named, role_shown, share_read
from popaccounts.data_contracts.labels.units import names_multipliers
from popaccounts.data_contracts.labels.words import is_total_of_anything, plain, without_exponent
from popaccounts.data_contracts.labels.years import times_in
from popaccounts.data_contracts.study.source import Source

Rows = list[list[str]]
_CODE = re.compile(
    r"(.*[ _])?(code|id|no|nr|fips|level|sumlev|flags?|status|notes?|kod|kode|codigo|codice)"
    r"|(lau|nuts)[ _-]?[0-3]?"
)
_FLAG = re.compile(r"[(\[]?[bcdeimnprsuz*]{1,3}[)\]]?")
_YEAR = re.compile(r"(18|19|20)[0-9]{2}|2100")


def has_figures(row: list[str]) -> bool:
    return any(map(is_figure_or_marker, row[1:] or row))


def count_column(names: list[str], source: Source) -> list[int]:
    """The column that is named as the counts', in a table that has one."""
    if COUNT in source.constants:
        return []
    wanted = [plain(header) for header in source.columns.get("count", [COUNT])]
    named = [at for at, name in enumerate(names) if plain(name) in wanted]
    if named or "count" in source.columns:
        return named[:1]
    alike = [at for at, name in enumerate(names) if role_named(name) == COUNT]
    alike = [at for at in alike if len(alike) == 1 or plain(names[at]) != "freq"]
    has_levels = any(times_in(name) or role_shown([name]) for name in names if name)
    return alike if len(alike) == 1 and not has_levels else []


def divide(
    grid: Grid, names: list[str], cells: Rows, body: Rows, source: Source
) -> tuple[list[int], list[int]]:
    """The columns of the stub, and those of the figures. `body` is a sample of the rows."""
    every = range(len(names))
    if COUNT in source.constants:  # a row for each person
        return list(every), []
    if source.stub_columns:
        return list(every[: source.stub_columns]), list(every[source.stub_columns :])
    if count := count_column(names, source):
        return [at for at in every if at not in count], count
    body = [row for row in body if has_figures(row) and row != cells[-1]]
    texts = [[row[at] for row in body if row[at]] for at in every]
    keyed = {*source.where, *source.drop, *source.recode}
    keyed = set(map(plain, keyed.union(*source.columns.values())))
    stubs = {at for at in every if plain(names[at]) in keyed or _is_stub(names[at], texts[at])}
    figures = [at for at in every if at not in stubs and (names[at] or texts[at])]
    stubs |= _empty_remarks(grid, names, texts, figures)
    stubs |= _years(names, texts, [at for at in figures if at not in stubs])
    figures = [at for at in figures if at not in stubs]
    repeated = _repeated_stubs(names, body, stubs, figures)
    stubs |= _codes(names, stubs - repeated, figures, len(cells))
    figures = [at for at in figures if at not in stubs]
    stubs.update(range(min(figures, default=0)))
    # A column with no header among the figures holds their flags.
    flags = {at for at in stubs if figures and at > figures[0] and not names[at]}
    flags = {at for at in flags if all(_FLAG.fullmatch(text) for text in texts[at])}
    return sorted(stubs - flags - repeated), figures


def _codes(names: list[str], stubs: set[int], figures: list[int], depth: int) -> set[int]:
    """Numbers among the labels, with no header or an unknown one."""
    last = max((at for at in stubs if figures and at < figures[-1] and names[at]), default=-1)
    codes = {at for at in figures if at < last and not _names_a_level(names[at])}
    if len(figures) > 1 and (not stubs or not names[figures[0]]):
        # Under a header of several rows, a blank may be the rest of a merged cell.
        is_merged = bool(stubs) and depth > 1 and min(stubs) < figures[0]
        if not is_merged and not _names_a_level(names[figures[0]]):
            codes.add(figures[0])
    return codes


def _empty_remarks(grid: Grid, names: list[str], texts: Rows, figures: list[int]) -> set[int]:
    """A column with a header and nothing else holds no counts, unless it is a year or the like."""
    empty = {
        at
        for at in figures
        if not texts[at]
        and not _names_a_level(names[at])
        and set(grid.columns[at].distinct(3)) <= {"", names[at]}
    }
    rest = [at for at in figures if at not in empty]
    # Among several columns of figures, it is one whose figures are missing.
    return (
        empty
        if len(rest) == 1 or (rest and all(_names_a_level(names[at]) for at in rest))
        else set()
    )


def _years(names: list[str], texts: Rows, figures: list[int]) -> set[int]:
    """Years under an unknown header repeat or step evenly, as counts near 2,000 do not."""
    if any(role_named(name) == "year" or times_in(name) for name in names if name):
        return set()
    for at in figures[:-1]:
        labels = [without_exponent(text.lower()) for text in texts[at]]
        if texts[at] and not _names_a_level(names[at]) and all(map(_YEAR.fullmatch, labels)):
            years = sorted(set(map(int, labels)))
            steps = {later - earlier for earlier, later in pairwise(years)}
            if 2 * len(years) <= len(texts[at]) or (len(years) > 2 and len(steps) == 1):
                return {at}
    return set()


def _repeated_stubs(names: list[str], body: Rows, stubs: set[int], figures: list[int]) -> set[int]:
    """A broad table prints its labels again, part of the way across or at the right."""
    left = [at for at in stubs if figures and at < figures[0]]
    return {
        at
        for at in stubs.difference(left)
        for first in left
        if names[at] in ("", names[first]) and all(row[at] == row[first] for row in body)
    }


def _names_a_level(name: str) -> bool:
    return bool(times_in(name) or role_shown([name]) or is_total_of_anything(name))


def _is_stub(name: str, texts: list[str]) -> bool:
    figures = sum(map(is_figure_or_marker, texts))
    if 2 * figures < len(texts) and not _is_unreliable(name, texts):
        return True
    if texts and not name and not any(map(is_figure, texts)):
        return True
    is_code = bool(_CODE.fullmatch(plain(name))) or names_multipliers(name)
    if not name or _names_a_level(name) or (re.search(r"\d", name) and not is_code):
        return False
    role = role_named(name)
    # "Capital region" heads figures, but "Region" and "Region code" head labels.
    is_a_place = role == "region" and len(name.split()) > 1 and not is_code
    # "Deaths at working age" heads figures too, since they are too large for ages.
    is_a_phrase = role in ("age", "mother_age", "sex") and len(name.split()) > 2
    is_counted = is_a_phrase and share_read("age", texts) < 0.5
    return (role not in (None, COUNT) and not is_a_place and not is_counted) or is_code


def _is_unreliable(name: str, texts: list[str]) -> bool:
    """Figures with decimals, and one word in the place of those that are withheld."""
    words = {text for text in texts if not is_figure_or_marker(text)}
    return not role_named(name) and len(words) == 1 and any("." in t for t in set(texts) - words)
