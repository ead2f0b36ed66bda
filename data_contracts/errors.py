"""The two ways a run stops: bad input (exit 2) and a failed check (exit 1)."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Input that cannot be used. The message gives the file, line, value and remedy."""

    def __init__(
        self, problem: str, remedy: str = "", file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(problem, remedy, file, line)
        self.problem = problem
        self.remedy = remedy
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        message = f"{place}: {self.problem}" if place else self.problem
        return f"{message}. {self.remedy}" if self.remedy else f"{message}."


class CheckError(Exception):
    """A stage broke one of its identities, or the stage before it has not passed its checks."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, with a trailing space; empty if none is near."""
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
