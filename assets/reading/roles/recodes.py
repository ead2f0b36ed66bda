"""What to propose for labels that cannot be read."""

from popaccounts.assets.reading.extract import Extract
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.sheet import toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.labels.ages import AgeGroup, age_groups
from popaccounts.data_contracts.labels.headers import role_shown, share_read, standard_label
from popaccounts.data_contracts.labels.words import UNKNOWN, LabelError, is_total_of_anything

Faults = dict[str, tuple[int, LabelError]]  # by label, its first place and what is wrong
_SEX_CODES = {"1": "male", "2": "female"}  # ISO 5218
_MOST_RECODED = 130
_MOST_GUESSED = 3


def label_fault(extract: Extract, role: str, column: str, faults: Faults) -> InputError:
    label, (place, error) = next(iter(faults.items()))
    problem = f"the {role} {toml(label)} {error.problem}"
    if column not in extract.cells.columns:
        remedy = f'Give the {role} in `constants`, in the source "{extract.source.name}".'
        return InputError(problem, remedy, extract.cells.files[0])
    remedy = f"Correct it, or say what it means under {toml(column)} with `recode`."
    options = [
        Option(_advice(meanings), {"recode": {column: meanings}})
        for meanings in (
            _guesses(extract, role, column, faults) if len(faults) <= _MOST_RECODED else ()
        )
    ]
    return RemediableError.of(extract.cells.fault(place, problem, remedy), options, len(extract))


def _advice(meanings: dict[str, str]) -> str:
    totals = [label for label, meant in meanings.items() if meant == "Total"]
    proof = f"{toml(totals[0])} fits as the total. " if totals else ""
    return f"{proof}Correct it, or check this against the office's own list and add it: {{keys}}."


def _guesses(extract: Extract, role: str, column: str, faults: Faults) -> list[dict[str, str]]:
    """A label that says nothing is tried first as a total, which the figures can disprove."""
    meant = {label: error.meant for label, (_, error) in faults.items()}
    others = (label for label in extract.columns[column].distinct(200) if label not in faults)
    read = [label for label in others if share_read(role, [label])]
    if role == "sex":
        meant = _sexes(list(faults), read)
    if role in ("age", "mother_age"):
        if role_shown([label for label in faults if share_read("sex", [label])]) == "sex":
            return []  # they head the ages below them, and as ages would be lost
        meant = _ages(meant, read)
    # Months add up to a year's flow. Any other labels that became one would be counted twice.
    meanings = [guess for guess in meant.values() if guess not in (UNKNOWN, "Total")]
    merges = len(set(meanings)) < len(meanings) or (role == "year" and set(meanings) & set(read))
    if merges and (role != "year" or extract.source.series == "population"):
        return []
    vague = [label for label, guess in meant.items() if guess in (UNKNOWN, "Total")]
    if len(vague) > _MOST_GUESSED or (len(vague) == len(meant) > 1 and not read):
        return []
    # Beside a total, another would pass wherever a count is missing, and its people be lost.
    may_be_totals = [] if any(map(is_total_of_anything, read)) else vague
    guesses = [meant | {label: "Total"} for label in may_be_totals if meant[label] != "Total"]
    sexes = {standard_label(role, x) for x in (*read, *meant.values())} if role == "sex" else set()
    if len(sexes & {"female", "male"}) < 2 and role == "sex" and vague:
        return guesses if not read and len(meant) == 1 else []
    # "Over 85" starts at 86 where there is a row for 85.
    later = {
        x: f"{int(g[:-1]) + 1}+" for x, g in meant.items() if g[-1:] == "+" and g[:-1].isdigit()
    }
    return [*guesses, meant, *([meant | later] if later else [])]


def _ages(meant: dict[str, str], read: list[str]) -> dict[str, str]:
    """One number among unknown words is "under" at the foot of the ages, and "over" at the top."""
    groups = age_groups(read).values()
    ends = {}
    for label, guess in meant.items():
        if groups and guess.isdecimal():
            foot = min(group.lower for group in groups)
            top = max(group.upper for group in groups)
            if foot and int(guess) in (foot - 1, foot):
                ends[label] = str(AgeGroup(0, foot))
            elif int(guess) in (top - 1, top):
                ends[label] = f"{top}+"
    return meant | ends


def _sexes(unread: list[str], read: list[str]) -> dict[str, str]:
    coded = _SEX_CODES.keys() & set(unread)
    if len(coded) > ("0" in unread):  # beside 0, a lone 1 could be either sex
        return {label: _SEX_CODES.get(label, UNKNOWN) for label in unread}
    known = {standard_label("sex", label) for label in read}
    lacking = sorted({"female", "male"} - known)
    if len(lacking) == len(unread) == 1:
        return {unread[0]: lacking[0]}
    return dict.fromkeys(unread, UNKNOWN)
