"""What the lines above a table say of all its rows."""

import re

from popaccounts.data_contracts.labels.categories import is_sex_total
from popaccounts.data_contracts.labels.headers import share_read

DATELINE = re.compile(
    r"(?i)update|publish|releas|extract|export|generat|creat|download|source|©|stand:|modified"
    r"|revis|edition|bound|geograph|as of|printed|version|tab(le|elle)\W*\d{4}"
)
_CONTINUED = re.compile(r"(?i)\W*\b(continued|cont'?d|cont\.|suite|fortsetzung|continuación)\W*$")
_WORD = re.compile(r"(?i)both sexes|[^\W\d_]+")
_LONGEST_NAME = 40


def without_continued(text: str) -> str:
    return _CONTINUED.sub("", text) if len(text) < 300 else text


def facts_in(rows: list[list[str]]) -> dict[str, str]:
    """From lines such as "Sex: Females", in one cell or in two."""
    facts = {}
    for row in rows:
        cells = list(filter(None, row))
        pair = cells[0].split(":") if len(cells) == 1 else cells
        if len(pair) == 2 and len(pair[0]) <= _LONGEST_NAME:
            # Eurostat gives each name and label a code in square brackets.
            name, label = (re.sub(r"\[[\w-]+\]", "", cell).strip(" :") for cell in pair)
            if name and label:
                facts[name] = label
    return facts


def sex_in(text: str, shortest: int = 1) -> str:
    """The one word of a text that names a sex, or else a total."""
    words = [w for w in _WORD.findall(text) if len(w) >= shortest or not w.isascii()]
    words = [word for word in words if share_read("sex", [word])]
    parts = [word for word in words if not is_sex_total(word)]
    if len(parts) > 1:  # one sex in two languages
        return parts[0] if share_read("sex", [" ".join(parts)]) else ""
    return next(iter(parts or words), "")
