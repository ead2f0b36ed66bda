"""Whether a column that has no role looks as if it should have one."""

import re
from collections.abc import Sequence

from popaccounts.data_contracts.labels.ages import parse_age
from popaccounts.data_contracts.labels.categories import is_sex_total, parse_sex
from popaccounts.data_contracts.labels.words import LabelError, is_total_of_anything

_NAMES = {
    "age": r"(mother|maternal)?age(s|d|gr[a-z]*|band|class|cat)?|alder|alter|edad|leeftijd|âge",
    "sex": r"sex(es|e|o)?|gender|geschlecht|geslacht|kön|køn|kjønn",
    "year": r"years?|yr|time|period|date|jahr|année|año|år",
    "count": r"counts?|value|n|number|freq|population|pop|persons|people|births|deaths",
}


def looks_like(role: str, header: str, labels: Sequence[str]) -> bool:
    """Judged by the words of the header, or by a sample of the labels under it."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    if role in _NAMES and any(re.fullmatch(_NAMES[role], word) for word in words):
        return True
    parts = [label for label in labels if label and not is_total_of_anything(label)]
    try:
        if role == "sex":
            return {"female", "male"} <= {parse_sex(p) for p in parts if not is_sex_total(p)}
        if role == "age":
            groups = [parse_age(part) for part in parts]
            return any(group and group.upper - group.lower > 1 for group in groups)
    except LabelError:
        return False
    return role == "year" and any(parts) and all(re.match(r"(19|20)\d\d\b", p) for p in parts)
