"""Drafting a study file from the files that it is to read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from popaccounts.pipelines.drafting.frames import draft_frame
from popaccounts.pipelines.drafting.sources import draft_sources
from popaccounts.pipelines.drafting.tables import TomlTable


def draft_study(folder: Path, files: Sequence[Path], keys: Mapping[str, Any]) -> str:
    """The text of a study file. Each comment that starts with DECIDE is left to the user."""
    sources, unread = draft_sources(folder, files, keys)
    frame = draft_frame(folder, sources, [table.questions["series"] for table in unread])
    head = TomlTable("", {"title": folder.resolve().name})
    return "\n".join(table.text() for table in (head, frame, *(s.table for s in sources), *unread))
