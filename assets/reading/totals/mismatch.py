"""What to say of a total that its parts do not add up to."""

from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.sheet import toml
from popaccounts.data_contracts.labels.categories import is_sex_total

# Beyond both, a total is not a slip: the parts lack a whole sex or hold some people twice.
_LARGE_SHARE = 0.2
_MANY_PEOPLE = 50
_MOST_LABELS = 100_000


def mismatch(
    extract: Extract,
    column: str,
    is_age_group: bool,
    stated: tuple[int, float | None],
    added: tuple[int | None, float],
) -> RemediableError:
    """`stated` and `added` are the first row and the count, of the total and of its parts."""
    row, total = stated
    part_row, parts = added
    labels = extract.columns[column]
    header = toml(column.strip("\0"))
    label = toml(labels.at(row))
    gap = (total or 0) - parts
    if part_row is None:
        problem = f"the total {label} under {header} has no parts"
        remedy = 'Add its parts, or change it to "unknown" to spread it pro rata'
    else:
        part = f"{toml(labels.at(part_row))} ({extract.cells.locate(extract.places[part_row])})"
        count = "missing" if total is None else f"{total:,.12g}"
        if is_age_group:
            problem = f"the age group {label} overlaps {part}, and is not a subtotal: it is {count}"
            problem += f", and the finer groups add up to {parts:,.12g}"
        else:
            problem = f"the total {label} under {header} is {count}"
            problem += f", but its parts, from {part} on, add up to {parts:,.12g}"
        remedy = "Look for a subtotal or a repeated row among the parts"
        if gap > 0:
            remedy = f'Add a row labelled "unknown" for the other {gap:,.12g}'
    options = []
    if column in extract.written:
        keys = {column: [extract.written[column].at(row)]}
        is_large = total is not None and abs(gap) > max(_LARGE_SHARE * total, _MANY_PEOPLE)
        if not is_large:
            options = [Option(f"{remedy}, or leave it out with {{keys}}.", {"drop": keys})]
        elif not is_age_group and sum(map(is_sex_total, labels.distinct(_MOST_LABELS))) == 1:
            options = [Option(f"{remedy}, or keep the total alone with {{keys}}.", {"where": keys})]
    fault = extract.cells.fault(extract.places[row], problem, f"{remedy}.")
    return RemediableError.of(fault, options, len(extract), breaks_totals=True)
