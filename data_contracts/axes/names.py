"""Names of places, and when two spellings are the same."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from popaccounts.data_contracts.labels.words import UNKNOWN
from popaccounts.data_contracts.study.model import Frame

OUTSIDE = "outside"  # the rest of the world, unless the frame names it
POOL = "pool"
WHOLE_COUNTRY = "all"  # the one region of a study whose stocks name none


@lru_cache(maxsize=100_000)
def folded(name: str) -> str:
    """The form in which two spellings of a name are the same."""
    return "".join(unicodedata.normalize("NFKC", name).replace("’", "'").casefold().split())


def reserved_names(frame: Frame) -> set[str]:
    """The folded names that no region can have."""
    return {UNKNOWN, POOL, folded(frame.outside or OUTSIDE)}


def regions_among(names: Iterable[str], frame: Frame) -> list[str]:
    """The regions that the stocks' names make, in order, each as it is first spelt."""
    reserved = reserved_names(frame)
    return spellings(name for name in names if folded(name) not in reserved)


def spellings(names: Iterable[str]) -> list[str]:
    """In order, each as it is first spelt."""
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(folded(name), name)
    return sorted(first.values())


def slug(name: str) -> str:
    """A name that is safe as an asset's key and as a folder. It may be empty."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:60]
