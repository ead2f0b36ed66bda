"""Large tables, made a batch at a time so that memory follows the batch."""

from collections.abc import Iterator, Mapping

_ROWS_IN_A_BATCH = 3_000_000


def spans(items: int, rows: int) -> Iterator[tuple[int, int]]:
    """The first and last period or age of each batch, given the rows of all together."""
    length = max(items * _ROWS_IN_A_BATCH // max(rows, 1), 1)
    return ((first, min(first + length, items) - 1) for first in range(0, items, length))


def together(sizes: Mapping[str, float]) -> list[list[str]]:
    """Neighbours in batches of like size, given the rows of each."""
    rows = sum(sizes.values())
    each = (rows + 1) / (rows // _ROWS_IN_A_BATCH + 1)
    batches: dict[int, list[str]] = {}
    before = 0.0
    for name, size in sizes.items():
        batches.setdefault(int(before / each), []).append(name)
        before += size
    return list(batches.values())
