"""What a stock must hold, and the ages that a source leaves out or leaves open."""

from itertools import pairwise

from popaccounts.assets.harmonise.cells import ages_in_words
from popaccounts.assets.harmonise.measure.coverage import measurements
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.data_contracts.axes.axes import SEXES
from popaccounts.data_contracts.labels.words import OPEN

# A stock's last group may be closed if it is this small a share: then nobody is older.
_LAST_GROUP_SHARE = 0.001


def refuse_incomplete_stocks(rows: Rows) -> None:
    stocks = f"series = 'population' AND {rows.among(measurements(rows))}"
    # A state may have nobody in a region, and so no row.
    query = "SELECT year, min(source), list(DISTINCT origin // states()), list(DISTINCT sex)"
    for year, source, regions, sexes in rows.db.records(
        f"{query} FROM rows WHERE {stocks} GROUP BY 1 ORDER BY 1"
    ):
        for region in sorted(set(range(len(rows.axes.geography))) - set(regions))[:1]:
            own = f"{stocks} AND origin // states() = $region"
            first = f"SELECT source, cell FROM rows WHERE {own} ORDER BY ALL"
            place = rows.db.first(f"{first} LIMIT 1", region=region) or (source, None)
            name = rows.axes.geography[region]
            problem = f'the region "{name}" is missing from the stock of {year}'
            remedy = (
                "Add its rows, or correct its name here, or give a lookup if boundaries changed."
            )
            raise rows.error(place[0], place[1], problem, remedy)
        for sex in sorted(set(rows.sexes) - set(sexes)):
            raise rows.error(source, None, f"the stock of {year} has no {SEXES[sex]}s", "Add them.")
    _refuse_missing_states(rows, stocks)


def _refuse_missing_states(rows: Rows, stocks: str) -> None:
    states = rows.axes.states
    for position, (name, values) in enumerate(states.values.items()):
        value = f"origin // {states.stride(position)} % {len(values)}"
        query = f"SELECT year, min(source), list(DISTINCT {value}) FROM rows WHERE {stocks}"
        for year, source, found in rows.db.records(f"{query} GROUP BY 1 ORDER BY 1"):
            for code in sorted(set(range(len(values))) - set(found)):
                problem = f'the stock of {year} has no {name} "{values[code]}"'
                remedy = "Recode its labels as the other years have them, or add a row of 0."
                raise rows.error(source, None, problem, remedy)


def check_ages(rows: Rows) -> None:
    for number in measurements(rows):
        query = (
            "SELECT age_from, age_to, min(cell), total(abs(count)) FROM rows WHERE source = $source"
        )
        bands = rows.db.records(
            f"{query} AND age_from >= 0 GROUP BY 1, 2 ORDER BY 1, 2", source=number
        )
        if bands and rows.sources[number].series != "special_population":
            _name_gaps(rows, number, bands)
            _open_last_group(rows, number, bands)


def _name_gaps(rows: Rows, number: int, bands: list[tuple[int, int, int, float]]) -> None:
    is_stock = rows.sources[number].series == "population"
    reached = 0
    gaps = []
    for (_, upper, _, _), (lower, _, cell, _) in pairwise(
        [(0, 0 if is_stock else bands[0][0], 0, 0), *bands]
    ):
        reached = max(reached, upper)
        if lower > reached and reached < max(rows.frame.open_age, 1):
            gaps.append((ages_in_words(reached, lower), reached, cell))
    if gaps and is_stock and gaps[0][1] < 90:
        remedy = "Add the missing ages, with a count of 0 if nobody is that old."
        raise rows.error(number, gaps[0][2], f"no stock has rows for age {gaps[0][0]}", remedy)
    if gaps:
        ages = ", ".join(label for label, _, _ in gaps[:8]) + (" and more" if len(gaps) > 8 else "")
        rows.note("warning", number, "ages", None, f"has no rows for ages {ages}, so they are zero")


def _open_last_group(rows: Rows, number: int, bands: list[tuple[int, int, int, float]]) -> None:
    """Offices often label the open group with its first age alone."""
    lower, upper, cell, people = bands[-1]
    if max(band[1] for band in bands) == OPEN:
        return
    if lower >= rows.frame.open_age:
        rows.table.update(f"source = {number:d} AND age_from = {lower:d}", age_to=OPEN)
        if rows.frame.open_age and lower <= rows.frame.open_age + rows.frame.step:
            rows.note("info", number, "ages", None, f"its last age group is read as {lower}+")
    elif rows.sources[number].series == "population":
        if (people or 0) > _LAST_GROUP_SHARE * sum(band[3] or 0 for band in bands):
            problem = f"the stock's last age group ends at {upper - 1}, below the frame's open age"
            remedy = f'If it is open, recode it to "{lower}+". If not, add the older ages.'
            raise rows.error(number, cell, problem, remedy)
        rows.note("warning", number, "ages", None, f"has nobody aged {upper} or over")
