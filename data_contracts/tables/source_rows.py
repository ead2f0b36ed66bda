"""What every reader yields, whatever the file's format: one row for each counted cell."""

import pyarrow as pa

# `file` ends in " [name]" for one of several sheets or members. In a sheet `line` is the row, and
# in Parquet and JSON-stat the record's position.
# A null label is one that the file lacks or gives as unknown. Ages run from `age_from` up to, and
# not including, `age_to`. In births, the mother's age is in `mother_from` and `mother_to`.
SOURCE_ROWS = pa.schema(
    [
        pa.field("file", pa.string(), nullable=False),  # relative to the study's folder
        pa.field("line", pa.int64(), nullable=False),  # as an editor counts them, from 1
        pa.field("year", pa.int32(), nullable=False),  # a stock's date, or a flow's first year
        pa.field("years", pa.int32(), nullable=False),  # the span of a flow; 0 for a stock
        pa.field("region", pa.string()),
        pa.field("origin", pa.string()),
        pa.field("destination", pa.string()),
        pa.field("sex", pa.string()),  # female or male
        pa.field("age_from", pa.int32()),
        pa.field("age_to", pa.int32()),
        pa.field("mother_from", pa.int32()),
        pa.field("mother_to", pa.int32()),
        pa.field("triangle", pa.string()),  # lower or upper
        pa.field("cohort", pa.int32()),  # the first birth year
        pa.field("count", pa.float64()),  # null where the file marks it missing or suppressed
    ]
)

# Columns that follow those in the sources that have them.
DAYS = "days"  # from a stock's own date to the reference date that `roll` takes it to
TERRITORY = "territory"  # -1 for a stock before the territory changed on its date, and 1 after


def state_field(position: int, place: str) -> str:
    """The column of the study's attribute in this position, at a row's region or at one end."""
    return f"state_{position}_{place}"


def is_extra(name: str) -> bool:
    return name in (DAYS, TERRITORY) or name.startswith("state_")
