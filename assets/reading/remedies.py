"""A remedy that gives keys is tried before it is printed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from popaccounts.assets.reading.sheet import toml
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.source import Source

Keys = dict[str, Any]
Result = TypeVar("Result")
_MOST_TRIALS = 16
_ROWS_TO_SPEND = 5_000_000  # on all trials together, though one is always made


class Option(NamedTuple):
    advice: str  # with {keys} where they go
    keys: Keys


class RemediableError(InputError):
    """Its `remedy` names no keys. `with_remedies` puts in the first option that works."""

    options: Sequence[Option] = ()
    rows = 0
    breaks_totals = False  # so the keys that led to it are no remedy

    @classmethod
    def of(
        cls,
        error: InputError,
        options: Sequence[Option],
        rows: int = 0,
        breaks_totals: bool = False,
    ) -> "RemediableError":
        made = cls(error.problem, error.remedy, error.file, error.line)
        made.options = options
        made.rows = rows
        made.breaks_totals = breaks_totals
        return made


def with_remedies(read: Callable[[Source], Result], source: Source) -> Result:
    try:
        return read(source)
    except RemediableError as error:
        fault = error.with_traceback(None)  # which would hold the whole table through the trials
    trials = _Trials(read, max(1, min(_MOST_TRIALS, _ROWS_TO_SPEND // max(fault.rows, 1))))
    remedy = trials.remedy(source, fault)
    raise InputError(fault.problem, remedy, fault.file, fault.line)


@dataclass
class _Trials:
    read: Callable[[Source], object]
    left: int
    failures: list[InputError] = field(default_factory=list)

    def remedy(self, source: Source, fault: RemediableError) -> str:
        for option in fault.options:
            if found := self._solve(source, option.keys, [fault.problem]):
                keys, problems = found
                advice = option.advice.replace("{keys}", written(_merged(source, keys), keys))
                return advice + "".join(f" That also settles: {other}." for other in problems[1:])
        if not self.failures:
            return fault.remedy
        keys = fault.options[0].keys
        tried = written(_merged(source, keys), keys)
        return f"{fault.remedy} With {tried} it is still refused: {self.failures[0].problem}."

    def _solve(self, source: Source, keys: Keys, met: list[str]) -> tuple[Keys, list[str]] | None:
        """These keys with any more that the file then asks for, and the faults that they mend."""
        if not self.left:
            return None
        self.left -= 1
        try:
            self.read(_merged(source, keys))
        except InputError as error:
            fault = error.with_traceback(None)
        else:
            return keys, met
        self.failures.append(fault)
        if not isinstance(fault, RemediableError) or fault.breaks_totals or fault.problem in met:
            return None
        found = (
            self._solve(source, joined_keys(keys, option.keys), [*met, fault.problem])
            for option in fault.options
            # Recoding can make any sheet read, so it is no sign of the one that holds the table.
            if "sheet" not in keys or "recode" not in option.keys
        )
        return next(filter(None, found), None)


def joined_keys(keys: Keys, more: Keys) -> Keys:
    """Tables such as `where` are merged, so that a second column does not displace the first."""
    tables = [
        key for key in more if isinstance(keys.get(key), dict) and isinstance(more[key], dict)
    ]
    both = {key: joined_keys(keys[key], more[key]) for key in tables}
    return keys | more | both


def _merged(source: Source, keys: Keys) -> Source:
    given = {key: getattr(source, key) for key in keys}
    merged = joined_keys(given, keys)
    for header, labels in keys.get("drop", {}).items():  # what is dropped stays dropped
        merged["drop"][header] = [*source.drop.get(header, ()), *labels]
    return source.model_copy(update=merged)


def written(source: Source, keys: Keys) -> str:
    """Whole, with what the source has already, since TOML gives a key only once."""
    return " and ".join(f"{key} = {_value(getattr(source, key), key == 'columns')}" for key in keys)


def _value(value: Any, bare_keys: bool = False) -> str:
    if isinstance(value, dict):
        pairs = (f"{k if bare_keys else toml(k)} = {_value(v)}" for k, v in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    return str(value).lower() if isinstance(value, bool) else toml(value)
