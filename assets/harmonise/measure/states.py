"""Attributes: each row put in a state of its region, and shared out where its source lacks one.

A row is loaded into its region's first state. Its `state` counts an attribute that it lacks as the
first value, and `lacking` has a bit for each of those. `shift` takes `state` to a mover's new one,
or from a mother's to her child's. `given` has a bit for each that the child has, and she lacks.
"""

import math

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.measure import unknowns
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.axes.names import spellings
from popaccounts.data_contracts.axes.states import States
from popaccounts.data_contracts.errors import did_you_mean
from popaccounts.data_contracts.labels.words import OPEN
from popaccounts.data_contracts.study.file import fault
from popaccounts.data_contracts.study.roles import PLACE_ROLES, attribute_role
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.source_rows import state_field
from popaccounts.engine.arrays import Floats, ratio, totals

MOST_STATES = 500
_IN_YEARS = "year BETWEEN first_year() AND last_year()"
_FROM_POOL = "coalesce(origin = pool() AND count > 0, false)"
_TO_POOL = "(destination = pool() OR (origin = pool() AND count < 0))"
_RAKINGS = 50
_KEYS = [
    "series",
    "year",
    "sex",
    "age_from",
    "age_to",
    "home",
    "state",
    "shift",
    "lacking",
    "given",
]


def of_stocks(rows: Rows) -> States:
    """The stocks decide each attribute's values, as they decide the regions."""
    taken = {name for table in PUBLISHED.values() for name in table.by_name}
    values = {}
    for position, name in enumerate(rows.frame.attributes):
        field = state_field(position, "region")
        stocks = rows.numbers(series="population", is_measurement=True)
        values[name] = spellings(x for n in stocks for x, _ in _labels(rows, n, field, _IN_YEARS))
        location = ("frame", "attributes")
        if name.casefold() in taken:
            problem = f'"{name}" is a column of the published tables already'
            raise fault(rows.study, location, problem, "Give the attribute another name.")
        if not values[name]:
            remedy = f'Name its column in a population source: columns = {{ {name} = "..." }}.'
            raise fault(rows.study, location, f"no stock in the frame has a {name}", remedy)
    if (count := math.prod(map(len, values.values()))) > MOST_STATES:
        problem = f"the attributes make {count:,} states, and the limit is {MOST_STATES}"
        raise fault(rows.study, location, problem, "Merge values with recode, or name fewer.")
    return States(values)


def _labels(rows: Rows, number: int, field: str, where: str) -> list[tuple[str, int]]:
    """Each with its first row."""
    if not rows.has_column(number, field):
        return []
    rows.db.view("read", rows.files[number], numbered=True)
    query = f"SELECT {field}, min(file_row_number) FROM read WHERE {field} IS NOT NULL"
    return rows.db.records(f"{query} AND ({where}) GROUP BY 1 ORDER BY 2")


def loading(rows: Rows, number: int, where: str) -> dict[str, str]:
    """The SQL that gives a source's rows those columns. Movers keep what only one end gives."""
    states = rows.axes.states
    source = rows.sources[number]
    joins = []
    terms: list[list[str]] = [["0"] for _ in range(4)]
    changes = False
    for position in range(len(states.values)):
        code = dict.fromkeys(PLACE_ROLES, "NULL")
        for place in PLACE_ROLES:
            if rows.has_column(number, field := state_field(position, place)):
                _register_codes(rows, number, position, place, where)
                joins.append(f"LEFT JOIN codes_{field} ON codes_{field}.label = read.{field}")
                code[place] = f"codes_{field}.code"
        alone = "NULL" if source.series == "births" else code["destination"]
        before = f"coalesce({code['origin']}, {code['region']}, {alone})"
        if source.series == "births" and code["origin"] != "NULL":
            before = code["origin"]
        after = f"coalesce({code['destination']}, {code['region']}, {code['origin']})"
        stride = states.stride(position)
        terms[0].append(f"{stride} * coalesce({before}, 0)")
        terms[1].append(f"{stride} * coalesce({after} - coalesce({before}, 0), 0)")
        terms[2].append(f"if({before} IS NULL, {1 << position}, 0)")
        terms[3].append(f"if({before} IS NULL AND {after} IS NOT NULL, {1 << position}, 0)")
        changes |= sum(given != "NULL" for given in code.values()) > 1
    if source.kind == "change" and not changes:
        ends = [attribute_role(rows.frame.attributes[0], end) for end in PLACE_ROLES[1:]]
        remedy = f"Give it the roles {ends[0]} and {ends[1]}, in columns or in constants."
        raise rows.error(number, None, "these changes do not say from what, and to what", remedy)
    named = zip(terms, ("state", "shift", "lacking", "given"), strict=True)
    values = "".join(f"{' + '.join(term)} AS {name}, " for term, name in named)
    return {"states": values * bool(states.values), "state_labels": "\n".join(joins)}


def _register_codes(rows: Rows, number: int, position: int, place: str, where: str) -> None:
    states = rows.axes.states
    name = rows.frame.attributes[position]
    field = state_field(position, place)
    codes = {}
    for label, row in _labels(rows, number, field, where):
        codes[label] = states.value_code(name, label)
        if codes[label] is None:
            known = states.values[name]
            remedy = (
                f"{did_you_mean(label, known)}They have {', '.join(known[:12])}. Recode it as one "
                'of those, or as "unknown" to have it shared out.'
            )
            raise rows.error(number, row, f'"{label}" is not a {name} of the stocks', remedy)
    table = pd.DataFrame({"label": list(codes), "code": list(codes.values())})
    rows.db.register(f"codes_{field}", table.astype({"label": "string", "code": int}))


def lacked_by(rows: Rows, number: int) -> list[int]:
    """The positions of the attributes that a source has no role for."""
    roles = rows.roles[number]
    return [
        position
        for position, name in enumerate(rows.frame.attributes)
        if not any(attribute_role(name, place) in roles for place in PLACE_ROLES)
    ]


def as_coarse_as(rows: Rows, number: int, place: str) -> str:
    """SQL for a place's code, with the region and the attributes that a control lacks at 0."""
    shape = rows.axes.states.shape
    code = place
    for position in lacked_by(rows, number):
        stride = rows.axes.states.stride(position)
        code += f" - {place} // {stride} % {shape[position]} * {stride}"
    if not {"region", "origin", "destination"} & set(rows.roles[number]):
        code += f" - {place} // states() * states()"
    return f"if({place} BETWEEN 0 AND outside() - 1, {code}, {place})"


def into_states(rows: Rows) -> None:
    """Afterwards every counted row's ends are places of the axis."""
    if not rows.frame.attributes:
        return
    counted = rows.among(rows.numbers(control=False, compare=False))
    for end in ("origin", "destination"):
        unknowns.spread_label(rows, end, "state", "shift", "lacking", "given")
        unknowns.spread_label(rows, end)
    unknowns.as_absent(rows, "origin", "destination")
    unknowns.spread_regions_like_stocks(rows, counted)
    rows.refuse(
        "series = 'change' AND shift = 0 AND lacking > 0 AND count > 0 AND "
        f"{rows.among([n for n in rows.numbers(kind='change') if not lacked_by(rows, n)])}",
        "this change is from or to an unknown state",
        "Recode the label as the likeliest state, or drop the row.",
    )
    for number in rows.numbers(control=True):
        lacking = sum(1 << position for position in lacked_by(rows, number))
        rows.refuse(
            f"source = {number} AND lacking <> {lacking} AND count <> 0",
            "a control cannot have an unknown state",
            "Leave the attribute out of it with sum_over, or share these people out.",
        )
    _share_out(rows, f"{counted} AND lacking > 0 AND NOT {_FROM_POOL}")
    _share_out(rows, f"{counted} AND lacking > 0 AND {_FROM_POOL}", f"{counted} AND {_TO_POOL}")
    # A control of states in the whole country goes to the first region. See `as_coarse_as`.
    first = {end: f"if({end} = absent(), 0, {end})" for end in ("origin", "destination")}
    rows.table.update(rows.among(rows.numbers(control=True)), **first)
    # A birth is in the child's place, unless it has a destination for that.
    child = "if(series = 'births' AND destination < 0, shift, 0)"
    rows.table.update(
        "state <> 0 OR shift <> 0",
        origin=f"origin + if(origin BETWEEN 0 AND outside() - 1, state + {child}, 0)",
        destination="destination + if(destination BETWEEN 0 AND outside() - 1, state + shift, 0)",
    )
    within = "origin <> destination AND origin // states() = destination // states()"
    rows.table.update(f"series = 'migration' AND {within}", series="'change'")


def _share_out(rows: Rows, lacking: str, like: str | None = None) -> None:
    """In the nation, each state gets the share that it has of the rows that these are `like`."""
    query = f"SELECT {', '.join(_KEYS)}, coalesce(total(count), 0) AS people FROM placed"
    keys = rows.db.frame(f"{query} WHERE {lacking} GROUP BY ALL ORDER BY ALL")
    if keys.empty:
        return
    bands = rows.db.frame(
        sql_file(
            __file__, "stocks_by_state", counted=rows.among(rows.numbers(is_measurement=True))
        ),
        open=OPEN,
    )
    if bands.empty:
        names = " and ".join(rows.frame.attributes)
        rows.refuse(lacking, f"no stock has both {names}", "Add one, or name fewer attributes.")
    years = np.unique(bands["year"])
    nearest = years[np.abs(keys["year"].to_numpy()[:, None] - years).argmin(axis=1)]
    weights: Floats = np.zeros((len(keys), len(rows.axes.states)))
    for year, own in bands.groupby("year"):
        weights[nearest == year] = _weights(rows, own, keys[nearest == year])
    if like:
        weights = _raked(rows, keys, weights, like)
    key, state = np.nonzero(weights)
    share = weights[key, state] / weights.sum(axis=1)[key]
    shares = keys[_KEYS].iloc[key].assign(new_state=state, share=share)
    shares["new_shift"] = shares["shift"]
    states = rows.axes.states
    for position, digit in enumerate(np.unravel_index(state, states.shape)):
        is_given = shares["given"].to_numpy() >> position & 1
        shares["new_shift"] -= is_given * digit * states.stride(position)
    for bits, own in shares.groupby("lacking"):
        names = " or ".join(n for at, n in enumerate(rows.frame.attributes) if bits >> at & 1)
        detail = f"no {names}: shared out like the population of that region, sex and age"
        rows.split(own, "attributes", detail, f"{lacking} AND lacking = {bits}", always=True)


def _raked(rows: Rows, keys: pd.DataFrame, weights: Floats, like: str) -> Floats:
    """Within each year, sex and age group, or the year where the other rows lack that group."""
    by = ["year", "sex", "age_from", "age_to"]
    query = f"SELECT {', '.join(by)}, state, total(abs(count)) AS people FROM placed"
    found = rows.db.frame(f"{query} WHERE {like} GROUP BY ALL HAVING people > 0")
    if found.empty:
        return weights
    table = found.pivot_table("people", by, "state", "sum", 0)
    table = table.reindex(columns=range(weights.shape[1]), fill_value=0)
    group, groups = pd.MultiIndex.from_frame(keys[by]).factorize()
    of_year = table.groupby("year").sum().reindex(groups.get_level_values(0)).to_numpy(float)
    wanted: Floats = table.reindex(groups).to_numpy(float)
    wanted = np.where(np.isnan(wanted), of_year, wanted)
    wanted /= wanted.sum(axis=1, keepdims=True)
    people = keys["people"].to_numpy()[:, None]
    for _ in range(_RAKINGS):
        weights = weights / weights.sum(axis=1, keepdims=True)
        reached = np.column_stack([totals(group, own, len(groups)) for own in (weights * people).T])
        factor = ratio(wanted * reached.sum(axis=1, keepdims=True), reached, 1.0)
        weights = weights * np.clip(np.nan_to_num(factor, nan=1.0), 0.5, 2.0)[group]
    return weights


def _weights(rows: Rows, bands: pd.DataFrame, keys: pd.DataFrame) -> Floats:
    """By key and state, the stock of the most alike people that there are."""
    shape = rows.axes.states.shape
    count = len(rows.axes.states)
    # By sex, with both last, then region, age and state.
    density = np.zeros((3, len(rows.axes.geography), OPEN + 2, count))
    sex = np.where(bands["sex"].between(0, 1), bands["sex"], 2)
    people = bands["count"] / (bands["age_to"] - bands["age_from"])
    for end, sign in (("age_from", 1), ("age_to", -1)):
        np.add.at(
            density, (sex, bands["home"] // count, bands[end] + 1, bands["state"]), sign * people
        )
    density += np.stack([density[2] / 2, density[2] / 2, density[0] + density[1]])
    below = density.cumsum(axis=2).cumsum(axis=2)
    sex = np.where(keys["sex"].between(0, 1), keys["sex"], 2)
    sex[(keys["series"] == "births") & (len(rows.sexes) > 1)] = 0
    has_age = keys["age_from"] > -100
    lower = np.where(has_age, keys["age_from"].clip(0, OPEN - 1), 0)
    upper = np.where(has_age, keys["age_to"].clip(1, OPEN), OPEN)
    region = keys["home"].to_numpy() // count
    nation = below.sum(axis=1)
    digits = np.unravel_index(np.arange(count), shape)
    own = np.unravel_index(keys["state"].to_numpy(), shape)
    possible = np.ones((len(keys), count), bool)
    for position, (digit, known) in enumerate(zip(digits, own, strict=True)):
        is_lacking = keys["lacking"].to_numpy() >> position & 1 > 0
        possible &= is_lacking[:, None] | (digit == known[:, None])
    weights: Floats = 1.0 * possible
    for found in (
        nation[2, OPEN],
        nation[sex, upper] - nation[sex, lower],
        below[sex, region, upper] - below[sex, region, lower],
    ):
        found = np.where(possible & (found > 1e-6), found, 0.0)
        weights = np.where(found.any(axis=1, keepdims=True), found, weights)
    return weights
