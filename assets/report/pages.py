"""Filling a template from page/, and putting the result in place in one step."""

from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa

from popaccounts.assets.storage.replacing import replacing


def page_file(name: str) -> bytes:
    return resources.files("popaccounts.assets.report").joinpath("page", name).read_bytes()


def write_page(template: str, target: Path, **values: Any) -> None:
    """Every value is escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: page_file(name).decode()),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    text = environment.get_template(template).render(values)
    with replacing(target) as aside:
        aside.write_text(text, encoding="utf-8", errors="replace")


def records(table: pa.Table | None) -> list[dict[str, Any]]:
    return [] if table is None else table.to_pylist()


def _number(value: float | None, decimals: int | None = None) -> str:
    """Whole persons, but for a few, where the fraction matters."""
    if value is None:
        return ""
    if decimals is None:
        decimals = int(abs(value) < 10 and round(value, 1) % 1 != 0)
    return f"{value:z,.{decimals}f}".replace("-", "−")
