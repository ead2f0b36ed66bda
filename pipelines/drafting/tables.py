"""A table of the study file as it is drafted: its keys, and the questions beside them."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

DECIDE = "# DECIDE:"


@dataclass
class TomlTable:
    heading: str
    keys: dict[str, Any]
    questions: dict[str, str] = field(default_factory=dict)  # by key, which need not be set
    is_off: bool = False  # written as comments

    def ask(self, key: str, question: str, value: Any = None) -> None:
        self.questions[key] = question
        if value is not None:
            self.keys[key] = value

    def text(self) -> str:
        off = "# " if self.is_off else ""
        lines = [off + self.heading] if self.heading else []
        for key in self.keys | self.questions:
            question = "".join(c if c.isprintable() else " " for c in self.questions.get(key, ""))
            lines += textwrap.wrap(
                question, 100, initial_indent=f"{DECIDE} ", subsequent_indent="#   "
            )
            if key in self.keys:
                lines.append(f"{off}{key} = {_value(self.keys[key])}")
        return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else _value(key)
