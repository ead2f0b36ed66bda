"""The causes of common mistakes in typing and saving a study file."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

BACKSLASHES = (
    "In double quotes a backslash starts an escape. Write the path with /, as in "
    '"data/deaths.csv", or in single quotes.'
)
_STRING = re.compile(r""" "(?:[^"\\]|\\.)*" | '[^']*' | \#.* """, re.VERBOSE)
# Tried in order, on a line without its strings and comments.
_CAUSES = {
    r"[“”„‘’«»]": 'It has curly quotes, as a word processor makes. Type straight ones: ".',
    r"[\xa0\u200b\u202f\u3000]": "It has a no-break or invisible space. Type its spaces again.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[–—−]": "It has a dash where a minus sign belongs. Type -.",
    r"=\s*-?\d+,\d+\s*$": "Write a number with a decimal point, and no commas.",
    r"^\s*\w+\s*:|\{[^=]*:": "Write = between a key and its value, not a colon.",
    r"\{[^}]*$": "A table in braces must close on its own line.",
    r"=\s*(?!(true|false|inf|nan)\b)([^\W\d]|\d\d-\d\d\s*$)": 'Put text in quotes, as in "deaths".',
}
_PATH = re.compile(r"""\s*(?:file|lookup)\s*=[^#']*?("[^"]*(?<!\\)\\[bfnrt][^"]*")""")


def mistyped(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The remedy for the line that TOML refused."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(found[1]) - 1 :][:1] if found else text.splitlines()[-1:]
    written = "".join(line)
    if "\\" in written and re.search(
        r"Unescaped|hex value|Escaped|Illegal|Unterminated", str(error)
    ):
        return BACKSLASHES
    if re.search(r"overwrite|twice", str(error)):
        return "Give each key once in its table, and start each source with [[source]]."
    bare = _STRING.sub("0", written)
    causes = (remedy for pattern, remedy in _CAUSES.items() if re.search(pattern, bare))
    return next(causes, "Correct that line.")


def escaped_path(text: str) -> tuple[int, str] | None:
    """The line and the fault of a path that is valid TOML only because \\t is a tab."""
    for number, line in enumerate(text.splitlines(), 1):
        if found := _PATH.match(line):
            return number, f"the path {found[1]} has a backslash that makes a control character"
    return None


def misnamed(file: Path) -> str:
    """The remedy for a study file that is not there."""
    given = file.parent
    with suppress(OSError, ValueError):
        beside = [given] if given.is_file() else sorted(given.iterdir())
        for other in beside:
            name = other.name.casefold()
            if other.name != file.name and (name.startswith("study.") or name.endswith(".toml")):
                hidden = " An editor added .txt, which Windows hides." * name.endswith(".txt")
                return f'Rename "{other.name}" to {file.name}.{hidden}'
    return f"Name a folder that holds a {file.name}."
