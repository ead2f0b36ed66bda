"""A finding of the quality stages, and the rules that make them."""

import json
from dataclasses import dataclass

# Each group is one rule of a Great Expectations suite, and one check in Dagster.
GROUPS = {
    "coverage": ("missing", "missing_part", "rows_twice", "repeated", "jump"),
    "demography": (
        "mortality",
        "infant_mortality",
        "fertility",
        "mobility",
        "sex_ratio_at_birth",
        "sex_gap",
        "age_pattern",
        "age_heaping",
        "growth",
    ),
    "diagnosis": (
        "scale",
        "lag",
        "age_at",
        "transposed",
        "swapped_sexes",
        "swapped_regions",
        "stock_date",
        "stock_coverage",
        "boundary_change",
        "residual",
    ),
    "results": ("balancing", "projected_balancing", "projection", "comparison", "revision"),
    "office": ("office_rule", "unused_waiver"),
}
GROUP_OF = {rule: group for group, rules in GROUPS.items() for rule in rules}
STOP, REVIEW, WAIVED = VERDICTS = ("stop", "review", "waived")
WAIVER_KEYS = ("rule", "source", "year", "region", "sex")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A row of the table `quality`. It lasts so many `years`, and `people` ranks it."""

    rule: str
    verdict: str = REVIEW
    source: str | None = None
    year: int | None = None
    region: str | None = None
    sex: str | None = None
    age: str | None = None
    observed: float | None = None
    expected: float | None = None
    detail: str
    years: int = 1
    people: float = 0.0

    @property
    def place(self) -> str:
        age = self.age and f"ages {self.age}"
        labels = (self.source, self.region, self.year, self.sex, age)
        return ", ".join(str(label) for label in labels if label is not None)

    @property
    def waiver(self) -> str:
        """As it is written in the study file. JSON's strings are TOML's too."""
        keys = {key: getattr(self, key) for key in WAIVER_KEYS} | {"reason": "..."}
        lines = [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items() if v]
        return "\n".join(["[[waiver]]", *lines])

    def __str__(self) -> str:
        lines = [f"{self.verdict.capitalize()}: {self.place or 'the study'}. {self.detail}"]
        if self.verdict != WAIVED and self.rule != "unused_waiver":
            lines.append("  If it is right as it stands, add this to study.toml with the reason:")
            lines += [f"    {line}" for line in self.waiver.splitlines()]
        return "\n".join(lines)
