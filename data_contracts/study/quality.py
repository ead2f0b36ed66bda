"""The keys of `[quality]` and of a `[[waiver]]`."""

from typing import Literal

from pydantic import Field, field_validator

from popaccounts.data_contracts.study.section import Section, Text


class OfficeSuite(Section):
    table: str
    file: str


class Quality(Section):
    """The limits are shares of a region's people."""

    stop_on: Literal["stop", "review"] = "stop"
    residual_limit: float | None = Field(default=None, ge=0)
    revision_limit: float | None = Field(default=None, ge=0)
    suites: list[OfficeSuite] = Field(alias="suite", default=[])

    @property
    def blocking(self) -> tuple[str, ...]:
        return ("stop", "review") if self.stop_on == "review" else ("stop",)


class Unjudged(Quality):
    """For the rebuild of a release, which was judged when it was made."""

    @property
    def blocking(self) -> tuple[str, ...]:
        return ()


class Waiver(Section):
    rule: str
    reason: str
    source: Text | None = None
    year: int | None = None
    region: Text | None = None
    sex: Literal["female", "male", "all"] | None = None

    @field_validator("reason")
    @classmethod
    def _gives_one(cls, reason: str) -> str:
        if not reason.strip(" ."):
            raise ValueError("must say why the figures are right, as it is published with them")
        return reason
