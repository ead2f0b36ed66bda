"""The keys of `[freeze]`."""

import re

from pydantic import field_validator

from popaccounts.data_contracts.study.section import Section, Text

RELEASE_NAME = re.compile(r"\w[\w.-]{0,79}")


class Freeze(Section):
    """The stocks up to the date `through`, and the periods before it, are the release's."""

    release: Text
    through: int

    @field_validator("release")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not RELEASE_NAME.fullmatch(name):
            raise ValueError('must name a release in out/releases, such as "2025-final"')
        return name
