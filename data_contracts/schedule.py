"""The study file's keys for unattended runs."""

from pydantic import Field

from popaccounts.data_contracts.section import Section, Texts


class Schedule(Section):
    cron: str | None = None
    timezone: str = "UTC"
    watch: bool = False
    settle_seconds: int = Field(default=60, ge=1)
    on_failure: Texts | None = None
