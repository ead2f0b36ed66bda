"""How much is read before a file is refused. A national table is a tenth of each, or less."""

from popaccounts.data_contracts.errors import InputError

STREAMED_BYTES = 8 * 2**30  # delimited text and Parquet, packed or unpacked
HELD_BYTES = 2**30  # workbooks, PC-Axis and JSON-stat, which are parsed whole
STREAMED_CELLS = 10**9
HELD_CELLS = 50 * 10**6
COLUMNS = 20_000
LINE_BYTES = 2**20
UNEVEN_ROWS = 10**6
EXPANSION = 250  # of a packed file, once past `EXPANSION_FROM` bytes; tables reach about 30
EXPANSION_FROM = 64 * 2**20


def check(amount: int, limit: int, unit: str, name: str) -> None:
    if amount > limit:
        remedy = "Leave out what the study does not need, or split it into several CSV files."
        raise InputError(f"has more than {limit:,} {unit}, the limit", remedy, name)


def check_unpacked(size: int, packed: int, limit: int, name: str) -> None:
    check(size, limit, "bytes when unpacked", name)
    if size > max(EXPANSION_FROM, EXPANSION * packed):
        problem = f"unpacks to more than {EXPANSION} times its size, the limit"
        raise InputError(problem, "If it is a table, unpack it first.", name)
