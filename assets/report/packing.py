"""Datasets as the page holds them: whole numbers in compressed columns. page/data.js reads them."""

import base64
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

_MOST_DECIMALS = 3


def pack(table: pa.Table) -> dict[str, Any]:
    """The rows must be in order of `place`."""
    columns = {name: _column(table[name].combine_chunks()) for name in table.column_names}
    return {"length": len(table), "columns": columns}


def _column(values: pa.Array) -> dict[str, Any]:
    labels = None
    if pa.types.is_string(values.type):
        coded = values.dictionary_encode()
        values = coded.indices
        labels = coded.dictionary.to_pylist()
    numbers = values.to_numpy(zero_copy_only=False).astype(float)
    present = np.isfinite(numbers)
    numbers[~present] = 0
    scale = next(
        (10**d for d in range(_MOST_DECIMALS) if np.array_equal(numbers, numbers.round(d))),
        10**_MOST_DECIMALS,
    )
    whole = np.rint(numbers * scale).astype(np.int64)
    # 0 is an empty cell; then come 0, -1, 1, -2 and so on, so that small numbers take one byte.
    codes = np.where(present, 2 * np.abs(whole) + (whole >= 0), 0).astype("<u8")
    size = max(1, (int(codes.max(initial=0)).bit_length() + 7) // 8)
    planes = codes.view(np.uint8).reshape(-1, 8)[:, :size].T  # like bytes together compress best
    text = base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
    return {"labels": labels, "scale": scale, "size": size, "bytes": text}
