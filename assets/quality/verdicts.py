"""From all that the rules saw to what is said: one finding for a cause, waivers, and order."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import did_you_mean
from popaccounts.data_contracts.study.quality import Waiver
from popaccounts.data_contracts.suites.findings import (
    GROUP_OF,
    REVIEW,
    STOP,
    VERDICTS,
    WAIVED,
    WAIVER_KEYS,
    Finding,
)

# Of two findings on the same rows, the one that says more of the cause comes first.
_TELLING = (
    "missing",
    "missing_part",
    "rows_twice",
    "transposed",
    "swapped_sexes",
    "swapped_regions",
    "repeated",
    "lag",
    "age_at",
    "boundary_change",
    "stock_coverage",
    "scale",
    "fertility",
    "mortality",
    "jump",
)
_OF_RATES = {
    "mortality",
    "fertility",
    "mobility",
    "jump",
    "sex_gap",
    "infant_mortality",
    "age_pattern",
}
_HOLES = {"missing", "missing_part", "rows_twice"}
_OF_STOCKS = {"stock_coverage", "boundary_change"}
_SEEN_IN_ROWS = {"missing", "missing_part", "jump", "repeated", "mortality", "fertility"}
_OF_COUNTS = {*_HOLES, "repeated", "jump", "scale"}
_AS_LARGE = 1.6
_MOST_ALIKE = {STOP: 5, REVIEW: 2, WAIVED: 2}
_MOST_NAMED = 12


def root_causes(
    findings: Iterable[Finding], stocks: set[str], vital: set[str], waivers: Sequence[Waiver] = ()
) -> list[Finding]:
    """`stocks` and `vital` are the names of the sources of people, and of births and deaths.

    What is waived is no fault, so it explains nothing. Only other words for it are left out.
    """
    findings = list(findings)
    scaled = [f for f in findings if f.rule in ("scale", "rows_twice") and f.source in vital]
    causes: list[Finding] = []
    waived: list[Finding] = []
    kept = []
    for finding in sorted((_confirmed(f, scaled) for f in findings), key=_precedence):
        if any(_explains(cause, finding, stocks) for cause in causes):
            continue
        if not any(_restates(finding, other) for other in waived):
            (waived if any(_covers(w, finding) for w in waivers) else causes).append(finding)
            kept.append(finding)
    return kept


def _confirmed(finding: Finding, scaled: Sequence[Finding]) -> Finding:
    """Rows that look wrong, and without which the account would close, are wrong."""
    if finding.rule not in _SEEN_IN_ROWS or finding.verdict == STOP or not finding.people:
        return finding
    for other in scaled:
        is_as_large = 0.6 < other.people / finding.people < _AS_LARGE
        if other.source == finding.source and _overlap(other, finding) and is_as_large:
            return replace(finding, verdict=STOP, detail=f"{finding.detail} The stocks confirm it.")
    return finding


def _precedence(finding: Finding) -> tuple[float, ...]:
    """A narrower finding that has nearly all of a wider one's people is the better."""
    rank = _TELLING.index(finding.rule) if finding.rule in _TELLING else len(_TELLING)
    labels = sum(label is not None for label in (finding.year, finding.sex, finding.region))
    is_hole = finding.rule in _HOLES
    narrower = 0.8 if is_hole else 1.15
    return VERDICTS.index(finding.verdict), rank, -finding.people * narrower**labels


def _restates(finding: Finding, waived: Finding) -> bool:
    """The same people of the same source, seen by a like rule or in a wider or narrower place."""
    is_alike = finding.rule == waived.rule or {finding.rule, waived.rule} <= _OF_COUNTS
    if finding.source != waived.source or not is_alike or not _overlap(finding, waived):
        return False
    if finding.rule == waived.rule and finding.age and waived.age and finding.age != waived.age:
        return False
    labels = ("year", "sex", "region")
    is_inside = all(getattr(finding, key) for key in labels if getattr(waived, key))
    return (is_inside and finding.rule == waived.rule) or finding.people < _AS_LARGE * waived.people


def _explains(cause: Finding, finding: Finding, stocks: set[str]) -> bool:
    if cause.source == finding.source:
        is_lesser = (cause.verdict, finding.verdict) == (STOP, REVIEW)
        is_within = finding.people < 3 * cause.people or cause.rule not in _HOLES
        return is_lesser or (is_within and _overlap(cause, finding) and _ages_meet(cause, finding))
    if finding.rule in ("residual", "growth") or GROUP_OF[finding.rule] == "diagnosis":
        # A fault that is sure leaves a residual that many a guess would fit.
        return cause.verdict == STOP and finding.verdict == REVIEW
    # Wrong births or moves leave the wrong people at risk, beside events that are about as usual.
    is_usual = 0.5 < (finding.observed or 0) / (finding.expected or 1) < 2
    is_of_their_risk = (
        (is_usual and (cause.verdict, finding.rule) == (STOP, "mortality"))
        or (cause.rule, cause.verdict, finding.rule) == ("fertility", STOP, "age_pattern")
        or (
            is_usual
            and (cause.rule, finding.rule, finding.verdict) == ("transposed", "jump", REVIEW)
        )
    )
    if is_of_their_risk and _reaches(cause, finding):
        return True
    is_of_people = cause.source in stocks and (cause.verdict == STOP or cause.rule in _OF_STOCKS)
    is_there = cause.rule == "swapped_regions" or _overlap(replace(cause, year=None), finding)
    return is_of_people and finding.rule in _OF_RATES and is_there


def _reaches(cause: Finding, finding: Finding) -> bool:
    """People who are wrongly there stay in their region, from that year on."""
    region = None if cause.rule == "swapped_regions" else cause.region  # it names one of the two
    is_earlier = cause.year and finding.year and finding.year + finding.years <= cause.year
    return not is_earlier and _overlap(replace(cause, year=None, region=region), finding)


def _ages_meet(cause: Finding, finding: Finding) -> bool:
    """Heaping and a skewed ratio of births are matters of their own."""
    apart = {"age_heaping", "sex_ratio_at_birth"}
    return cause.rule == finding.rule or not {cause.rule, finding.rule} & apart


def _overlap(one: Finding, other: Finding) -> bool:
    for own, theirs in ((one.sex, other.sex), (one.region, other.region)):
        if own and theirs and own != theirs:
            return False
    if one.year is None or other.year is None:
        return True
    return one.year < other.year + other.years and other.year < one.year + one.years


def waive(findings: Iterable[Finding], waivers: Sequence[Waiver]) -> tuple[list[Finding], set[int]]:
    """With the positions of the waivers that covered something."""
    judged = []
    used: set[int] = set()
    for finding in findings:
        covering = [n for n, waiver in enumerate(waivers) if _covers(waiver, finding)]
        used.update(covering)
        if covering:
            detail = f"{finding.detail} Waived: {waivers[covering[0]].reason}"
            finding = replace(finding, verdict=WAIVED, detail=detail)
        judged.append(finding)
    return judged, used


def _covers(waiver: Waiver, finding: Finding) -> bool:
    pairs = ((getattr(waiver, key), getattr(finding, key)) for key in WAIVER_KEYS)
    return all(given is None or folded(str(given)) == folded(str(own)) for given, own in pairs)


def unused_waivers(waivers: Sequence[Waiver], used: set[int]) -> list[Finding]:
    found = []
    for waiver in (waiver for n, waiver in enumerate(waivers) if n not in used):
        hint = "" if waiver.rule in GROUP_OF else did_you_mean(waiver.rule, list(GROUP_OF))
        detail = f'The waiver of "{waiver.rule}" covers no finding. {hint}Correct it or remove it.'
        labels = {key: getattr(waiver, key) for key in WAIVER_KEYS[1:]}
        found.append(Finding(rule="unused_waiver", detail=detail, **labels))
    return found


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """The gravest and largest first. Many of a kind are told as one, which names the rest."""

    def kind(finding: Finding) -> tuple[str, ...]:
        return (
            finding.verdict,
            finding.rule,
            finding.source or "",
            finding.detail.partition("Waived:")[2],
        )

    told = []
    for (verdict, rule, *_), group in groupby(sorted(findings, key=kind), kind):
        own = sorted(group, key=lambda finding: -finding.people)
        most = len(own) if GROUP_OF[rule] == "office" else _MOST_ALIKE[verdict]
        told += own if len(own) <= most else [*own[: most - 1], _together(own[most - 1 :])]
    return sorted(told, key=gravity)


def gravity(finding: Finding) -> tuple[int, float]:
    return VERDICTS.index(finding.verdict), -finding.people


def _together(alike: Sequence[Finding]) -> Finding:
    labels = ("year", "region", "sex", "age")
    differing = {key: None for key in labels if len({getattr(f, key) for f in alike}) > 1}
    places = [replace(finding, source=None).place for finding in alike]
    more = f", and {len(places) - _MOST_NAMED:,} smaller" if len(places) > _MOST_NAMED else ""
    named = "; ".join(places[1:_MOST_NAMED])
    largest = f"In {len(alike):,} places, most in {places[0]}: {alike[0].detail}"
    detail = f"{largest} The others: {named}{more}."
    return replace(alike[0], detail=detail, **differing)  # type: ignore[arg-type]
