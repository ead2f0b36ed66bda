"""The study file's keys for unattended runs."""

from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from popaccounts.data_contracts.study.section import Section


class RunSchedule(Section):
    cron: str | None = None
    timezone: str = "UTC"
    watch: bool = False
    settle_seconds: int = Field(default=60, ge=1)

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str) -> str:
        try:
            ZoneInfo(value)
        except (KeyError, ValueError, OSError):
            raise ValueError('must name a time zone, such as "Europe/Oslo"') from None
        return value
