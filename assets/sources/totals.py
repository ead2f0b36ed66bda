"""Totals among the parts: each is checked against the finest rows, then set aside."""

from dataclasses import dataclass

from popaccounts.assets.sources.age_groups import AGE_FIELDS
from popaccounts.assets.sources.cells import quoted
from popaccounts.assets.sources.extract import Extract, toml
from popaccounts.assets.sources.lookups import Lookup
from popaccounts.assets.sources.roles import REGION_ROLES, Roles, other_columns
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.categories import is_region_total, is_sex_total
from popaccounts.data_contracts.labels.words import TOTAL_HINT, is_total_of_anything, plain

_MOST_KINDS_OF_TOTAL = 62  # the bits of `margin`


@dataclass(frozen=True)
class Dimension:
    """A column of labels. Parts match a total on `keys`, unless it is a total of this one."""

    column: str
    keys: tuple[str, ...]
    totals: list[str]
    bounds: str = ""  # for subtotals of age groups, how the names of their bounds start


def set_totals_aside(extract: Extract, roles: Roles, lookups: dict[str, Lookup]) -> str:
    """The name of the relation that holds the parts alone."""
    dimensions = _dimensions(extract, roles, lookups)
    totalled = [dimension for dimension in dimensions if dimension.totals or dimension.bounds]
    if not totalled:
        return "parsed"
    if len(totalled) > _MOST_KINDS_OF_TOTAL:
        raise extract.cells.header_fault("has totals in too many columns", "Remove the totals.")
    _mark(extract, totalled)
    [(base, parts)] = extract.run("rounding_base").fetchall()
    if not parts:
        remedy = "Give the table's inner cells, or keep one margin with `where`."
        raise extract.cells.header_fault("every row is a total of some kind", remedy)
    for margin, rows, people, blank in extract.run("margins").fetchall():
        over = [dimension for bit, dimension in enumerate(totalled) if margin >> bit & 1]
        gap = _check(extract, margin, over, _shared_keys(dimensions, over, blank), base)
        headers = quoted([extract.cells.headers[dimension.column] for dimension in over])
        detail = f"{rows:,} totals over {headers}, checked against their parts"
        rounding = f"; the largest difference, {gap:,.6g}, is within rounding" if gap else ""
        extract.note("left_out", "totals", detail + rounding, people)
    return "parts"


def _dimensions(extract: Extract, roles: Roles, lookups: dict[str, Lookup]) -> list[Dimension]:
    dimensions = []
    for role, lookup in lookups.items():
        keys = tuple(name for name in lookup.fields if not name.endswith("_wide"))
        for column in roles[role]:
            # Each part of a region's key stands alone, as a state has a total of its counties.
            own = (f"lower({column})",) if role in REGION_ROLES else keys
            dimensions.append(Dimension(column, own, _totals_among_parts(extract, column, role)))
        if role in AGE_FIELDS and any(wide for *_, wide in lookup.values.values()):
            dimensions.append(Dimension(roles[role][0], keys, [], AGE_FIELDS[role]))
    # A role that tells no rows apart can still have a total beside its unknowns.
    idle = [(c, role) for role in roles if role not in (*lookups, "count") for c in roles[role]]
    for column, role in (*idle, *((column, "") for column in other_columns(extract, roles))):
        # Others are summed over on both sides, since codes and flags differ on a total's row.
        if totals := _totals_among_parts(extract, column, role):
            dimensions.append(Dimension(column, (column,), totals))
    return dimensions


def _totals_among_parts(extract: Extract, column: str, role: str) -> list[str]:
    is_total = is_sex_total if role == "sex" else is_total_of_anything
    if role in REGION_ROLES:
        is_total = is_region_total
    bound = {"hint": "" if role else TOTAL_HINT}
    found = extract.run("possible_totals", bound, column=column).fetchall()
    totals = [label for label, _ in found if is_total(label)]
    if not totals or len(totals) < found[0][1]:
        return totals
    if len(set(map(plain, totals))) > 1:
        problem = f'"{extract.cells.headers[column]}" holds only totals: {quoted(sorted(totals))}'
        remedy = "Keep one with `where`, or say what each means with `recode`."
        raise extract.cells.header_fault(problem, remedy)
    return []


def _mark(extract: Extract, totalled: list[Dimension]) -> None:
    bits, bound = [], {}
    for bit, dimension in enumerate(totalled):
        if dimension.bounds:
            condition = f"{dimension.bounds}_wide"
        else:
            condition = f"list_contains($totals{bit}, {dimension.column})"
            bound[f"totals{bit}"] = dimension.totals
        bits.append(f"if({condition}, {1 << bit}::BIGINT, 0)")
    extract.run("mark_totals", bound, margin=" + ".join(bits))
    extract.run("parts")


def _shared_keys(dimensions: list[Dimension], over: list[Dimension], blank: list[str]) -> list[str]:
    """What a total has in common with its parts."""
    summed = {key for dimension in over for key in dimension.keys}
    if "age_from" in summed:  # a total of ages has no one cohort, triangle or mother
        summed.update(blank)
    return sorted({key for dimension in dimensions for key in dimension.keys} - summed)


def _check(
    extract: Extract, margin: int, over: list[Dimension], keys: list[str], base: int
) -> float:
    """The largest difference between this margin's totals and their parts."""
    ranges = [dimension.bounds for dimension in over if dimension.bounds]
    within = (f"part.{r}_from >= total.{r}_from AND part.{r}_to <= total.{r}_to" for r in ranges)
    [(wrong, place, total, parts, part_place, gap)] = extract.run(
        "check_totals",
        {"margin": margin, "base": base, "signed": extract.source.is_net},
        cell=", ".join(keys) or "0",
        bounds="".join(f"{r}_from, {r}_to, " for r in ranges),
        within=" AND ".join(within) or "true",
    ).fetchall()
    if wrong:
        raise _mismatch(extract, over, place, total, parts, part_place)
    return float(gap or 0)


def _mismatch(
    extract: Extract,
    over: list[Dimension],
    place: int,
    total: float | None,
    parts: float,
    part_place: int | None,
) -> InputError:
    def label_at(where: int) -> str:
        return extract.run("label_at", {"place": where}, column=dimension.column).fetchall()[0][0]

    dimension = next((dimension for dimension in over if dimension.bounds), over[0])
    header, label = toml(extract.cells.headers[dimension.column]), toml(label_at(place))
    drop = f"leave it out with drop = {{ {header} = {label} }}"
    if dimension.bounds and part_place is None:
        finer = extract.run("finer_group", {"place": place}, bounds=dimension.bounds).fetchall()
        part_place = finer[0][0]
    if part_place is None:
        problem = f"the total {label} under {header} has no parts"
        remedy = f'Add its parts, or change it to "unknown" to spread it pro rata, or {drop}.'
        return extract.cells.fault(place, problem, remedy)
    part = f"{toml(label_at(part_place))} ({extract.cells.locate(part_place)})"
    stated = "missing" if total is None else f"{total:,.12g}"
    if dimension.bounds:
        problem = f"the age group {label} overlaps {part}, and is not a subtotal: it is {stated}"
        problem += f", and the finer groups add up to {parts:,.12g}"
    else:
        problem = f"the total {label} under {header} is {stated}"
        problem += f", but its parts, from {part} on, add up to {parts:,.12g}"
    if total is not None and total > parts:
        remedy = f'Add a row labelled "unknown" for the other {total - parts:,.12g}, or {drop}.'
    else:
        remedy = f"Look for a subtotal or a repeated row among the parts, or {drop}."
    return extract.cells.fault(place, problem, remedy)


def warn_of_unnamed_totals(extract: Extract, roles: Roles, rows: str) -> None:
    """A country listed among its regions has no label to give it away, only its size."""
    for column in (*roles.get("region", ()), *other_columns(extract, roles)):
        for label, people in extract.run("unnamed_total", column=column, rows=rows).fetchall():
            header = toml(extract.cells.headers[column])
            detail = (
                f"{toml(label)} under {header} has as many people as all the others together; if "
                f"it is their total, leave it out with drop = {{ {header} = {toml(label)} }}"
            )
            extract.note("warning", "possible total", detail, people)
