"""Reading `study.toml`, with each fault put in the user's terms and at its line."""

import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import LATEST, Study
from popaccounts.data_contracts.study.section import as_list
from popaccounts.data_contracts.study.typing_slips import (
    BACKSLASHES,
    escaped_path,
    misnamed,
    mistyped,
)

STUDY_FILE = "study.toml"
Location = Sequence[int | str]


def study_folder(path: str | Path) -> Path:
    return Path(path).parent if Path(path).name == STUDY_FILE else Path(path)


def load_study(path: str | Path) -> Study:
    """The study in a folder. The path may also be that of its study file."""
    file = study_folder(path) / STUDY_FILE
    try:
        text = file.read_text(encoding="utf-8-sig")
        keys = tomllib.loads(text)
        study = Study.model_validate(keys, context={"attributes": _attributes(keys)})
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", misnamed(file), str(file)) from None
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", "Save it as UTF-8.", str(file)) from None
    except tomllib.TOMLDecodeError as error:
        remedy = mistyped(text, error)
        raise InputError(f"is not valid TOML: {error}", remedy, str(file)) from None
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is the useful half.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        problem, remedy = _explain(first)
        raise InputError(problem, remedy, str(file), _line_of(text, first["loc"])) from None
    if found := escaped_path(text):
        raise InputError(found[1], BACKSLASHES, str(file), found[0])
    if wrong := study.absorb_fault():
        raise InputError(*wrong, str(file), _line_of(text, ("balancing", "absorb")))
    study._folder = file.parent.resolve()
    study._is_open_ended = keys["frame"]["last_year"] == LATEST
    return study


def _attributes(keys: Mapping[str, Any]) -> list[str]:
    """The sources' roles depend on them, so they are needed before the frame is validated."""
    frame = keys.get("frame")
    return list(map(str, as_list(frame.get("attributes", [])))) if isinstance(frame, dict) else []


def fault(study: Study, location: Location, problem: str, remedy: str) -> InputError:
    """An error at the line of a key, such as `("scenario", 0, "name")`."""
    file = study.folder / STUDY_FILE
    text = file.read_text(encoding="utf-8-sig") if file.is_file() else ""
    return InputError(problem, remedy, str(file), _line_of(text, location))


def _explain(found: Mapping[str, Any]) -> tuple[str, str]:
    location = found["loc"]
    value = found["input"]
    names = [part for part in location if isinstance(part, str) and part != "[key]"]
    key = ".".join(names) or "the study"
    if found["type"] == "extra_forbidden":
        known = _known_keys(location[:-1])
        remedy = f"{did_you_mean(names[-1], known)}The keys here are {', '.join(known)}."
        return f'unknown key "{key}"', remedy
    if found["type"] == "missing":
        return f'the key "{key}" is missing', "Add it."
    if found["type"] == "value_error":
        return f"{key}: {found['ctx']['error']}", ""
    hint = ""
    if found["type"] == "bool_type" and isinstance(value, str):
        hint = "Write true or false, with no quotes. "
    if found["type"] in ("int_type", "float_type") and isinstance(value, str):
        hint = "Write a number with no quotes. "
    if key == "frame.last_year" and isinstance(value, str):
        hint = 'Write a number with no quotes, or "latest". '
    if found["type"] == "list_type" and isinstance(value, dict):
        hint = f"Write [[{names[-1]}]], with two brackets. "
    if found["type"] == "literal_error":
        hint = did_you_mean(str(value), re.findall(r"'([^']*)'", found["ctx"]["expected"]))
    return f"{key} cannot be {value!r}", f"{hint}{found['msg'].replace('Input', 'It', 1)}."


def _known_keys(location: Location) -> list[str]:
    def section(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(section, typing.get_args(annotation))), None)

    model: type[BaseModel] = Study
    for part in location:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if isinstance(part, str) and part in fields:
            model = section(fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _line_of(text: str, location: Location) -> int | None:
    """Follow the location down the file: each name is a header or a key, each number a repeat."""
    lines = text.splitlines()
    found = None
    for position, part in enumerate(location):
        if isinstance(part, int):
            continue
        following = location[position + 1] if position + 1 < len(location) else None
        header = re.compile(rf"\s*\[+(\w+\.)*{re.escape(part)}\]")
        key = re.compile(rf"[^#]*(?<![\w-]){re.escape(part)}[\"']?\s*=")
        below = list(enumerate(lines))[found or 0 :]
        headers = [number for number, line in below if header.match(line)]
        if headers:
            found = headers[min(following, len(headers) - 1) if isinstance(following, int) else 0]
            continue
        for number, line in below:
            if number > (found or 0) and line.lstrip().startswith("["):
                break
            if key.match(line):
                found = number
                break
    return None if found is None else found + 1
