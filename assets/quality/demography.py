"""Rates that no population has. Every limit allows for chance in small counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, Flow, index_of, number, place_of
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.quality import vital
from popaccounts.engine.quality.expected import REGION, SEX, YEAR, within

# The impossible and the doubtful below, the ordinary, and the doubtful and the impossible above.
LIFE_EXPECTANCY = (3.0, 20.0, 80.0, 92.0, 110.0)
TOTAL_FERTILITY = (0.1, 0.6, 1.8, 9.0, 20.0)
_CRUDE = {"deaths": (0.1, 0.5, 9.0, 70.0, 2000.0), "births": (0.2, 2.0, 12.0, 65.0, 2000.0)}
_CRUDE_MOVES = (0.0, 0.05, 10.0, 1000.0, 5000.0)
_MANY = 5000.0  # events: with fewer, and all whole, a study may be an exercise
_BOYS_PER_GIRL = (1.02, 1.05, 1.10)
_INFANTS_DYING = (0.0005, 0.004, 0.4)
_MEN_OUTLIVING = 2.0  # years
_ALL = (None, None, None)


def demography_findings(evidence: Evidence) -> Iterator[Finding]:
    levels = [finding for flow in evidence.flows.values() for finding in _levels(evidence, flow)]
    yield from _with_stocks_blamed(evidence, levels)
    flows = evidence.flows
    if len(evidence.axes.sexes) == 2 and "births" in flows:
        yield from _sex_ratio(evidence, flows["births"])
    if evidence.has_ages and "deaths" in flows:
        yield from _sex_gap(evidence, flows["deaths"]) if len(evidence.axes.sexes) == 2 else ()
        yield from _infants(evidence, flows["deaths"], flows["births"]) if "births" in flows else ()


def _levels(evidence: Evidence, flow: Flow) -> Iterator[Finding]:
    rule = {"deaths": "mortality", "births": "fertility"}.get(flow.series, "mobility")
    for scope in ((), (REGION,), (YEAR,), (SEX,)):
        if scope and (flow.counts.shape[scope[0]] == 1 or not flow.is_vital):
            continue
        counts, exposure = within(flow.counts, scope), within(flow.exposure, scope)
        observed = counts.sum(-1)
        if evidence.has_ages and flow.series == "deaths":
            name, limits = "a life expectancy of {}", LIFE_EXPECTANCY
            value = vital.life_expectancy(counts, exposure, evidence.frame.step)
            low, high = vital.life_expectancy_range(counts, exposure, evidence.frame.step)
            due = within(flow.base, scope)
        else:
            if evidence.has_ages and flow.series == "births":
                name, limits = "a total fertility of {}", TOTAL_FERTILITY
                unit = within(flow.base, scope)
            else:
                name, limits = (
                    "a yearly rate of {} per 1,000",
                    _CRUDE.get(flow.series, _CRUDE_MOVES),
                )
                unit = exposure.sum(-1) * (2 if flow.series == "births" else 1) / 1000
            value = ratio(observed, unit)
            low, high = (ratio(count, unit, limits[2]) for count in vital.chance_range(observed))
            due = limits[2] * unit
        is_odd = (observed > 0) & ((high < limits[1]) | (low > limits[3]))
        for cell in map(tuple, np.argwhere(is_odd).tolist()):
            place = place_of(cell, scope)
            source = flow.source_at(place)
            keys = evidence.study.sources[source]
            given, wanted = float(observed[cell]), float(due[cell])
            is_real = max(given, wanted) >= _MANY or evidence.has_fractions(source)
            is_sure = is_real and (high[cell] < limits[0] or low[cell] > limits[4])
            yield evidence.finding(
                rule,
                source,
                place,
                flow.years,
                verdict=STOP if is_sure else REVIEW,
                observed=given,
                expected=wanted,
                detail=f"Its {number(given)} {flow.words} give {name.format(number(value[cell]))}. "
                f"{_times(given, wanted, None if scope else keys.scale)}",
            )


def _times(given: float, due: float, scale: float | None) -> str:
    """`scale` is the source's, if the whole of it is off."""
    way = "few" if given < due else "many"
    times = max(given / due, due / given)
    if not 250 < times < 4000:
        return (
            f"At ordinary rates that is {number(times)} times too {way}. Check its rows and units."
        )
    if scale is None:
        return f"That is about 1,000 times too {way}. Put these rows in the units of the rest."
    right = scale * (1000 if given < due else 0.001)
    return f"That is about 1,000 times too {way}. If it is in other units, set scale = {right:g}."


def _with_stocks_blamed(evidence: Evidence, findings: list[Finding]) -> Iterator[Finding]:
    """Where every flow is too large for its people, it is the people who are too few."""
    for where in dict.fromkeys((f.year, f.sex, f.region) for f in findings):
        own = [f for f in findings if (f.year, f.sex, f.region) == where]
        vitals = [f for f in own if f.rule != "mobility"]
        times = [(f.observed or 0) / (f.expected or 1) for f in vitals]
        stock = evidence.stock_source()
        is_counted = not any(
            evidence.has_fractions(n) for f in evidence.flows.values() for n in f.by_source
        )
        if len(vitals) < 2 or max(times) > 5 * min(times) or not (min(times) > 1 or is_counted):
            yield from own
            continue
        region = None if where[2] is None else evidence.axes.known_region(where[2])
        people = float(evidence.people[index_of((None, None, region))].sum((1, 2, 3)).mean())
        wanted = people * float(np.sqrt(times[0] * times[1]))
        keys = evidence.study.sources[stock]
        remedy = _times(people, wanted, None if any(where) else keys.scale)
        yield replace(
            min(vitals, key=lambda finding: finding.verdict != STOP),
            rule="stock_coverage",
            source=keys.name,
            observed=people,
            expected=wanted,
            detail=f"Its {number(people)} people fit neither the births nor the deaths, which "
            f"call for about {number(wanted)}. {remedy}",
        )


def _sex_ratio(evidence: Evidence, births: Flow) -> Iterator[Finding]:
    least, usual, most = _BOYS_PER_GIRL
    stated = evidence.frame.sex_ratio_at_birth or usual
    for scope in ((), (REGION,), (YEAR,)):
        girls, boys = np.split(within(births.counts.sum(-1), (*scope, SEX)), 2, axis=SEX)
        value = ratio(boys, girls, usual)
        chance = np.exp((4 + bool(scope) / 2) * np.sqrt(1 / (boys + 0.5) + 1 / (girls + 0.5)))
        is_odd = (value * chance < min(least, stated)) | (value / chance > max(most, stated))
        for cell in map(tuple, np.argwhere(is_odd & (boys > 0)).tolist()):
            place = place_of(cell, scope)
            yield evidence.finding(
                "sex_ratio_at_birth",
                births.source_at(place),
                place,
                births.years,
                observed=100 * float(value[cell]),
                expected=100 * usual,
                people=float(abs(boys[cell] - usual * girls[cell])),
                detail=f"It has {100 * value[cell]:.0f} boys to 100 girls, where 105 is natural. "
                "Look for swapped labels, or for rows of one sex that are missing.",
            )


def _sex_gap(evidence: Evidence, deaths: Flow) -> Iterator[Finding]:
    step = evidence.frame.step
    for scope in ((), (REGION,), (YEAR,)):
        counts, exposure = (within(a, (*scope, SEX)) for a in (deaths.counts, deaths.exposure))
        women, men = np.split(vital.life_expectancy(counts, exposure, step), 2, axis=SEX)
        fewest = counts.sum(-1).min(SEX, keepdims=True)
        # A life expectancy from n deaths has a standard error of about 15 years over root n.
        chance = (3 + 1.5 * bool(scope)) * 15 * np.sqrt(2 / (fewest + 0.5))
        is_odd = (men - women > _MEN_OUTLIVING + chance) & (fewest > 0)
        for cell in map(tuple, np.argwhere(is_odd).tolist()):
            place = place_of(cell, scope)
            yield evidence.finding(
                "sex_gap",
                deaths.source_at(place),
                place,
                deaths.years,
                observed=float(men[cell]),
                expected=float(women[cell]),
                people=float(fewest[cell]) / 2,
                detail=f"Men outlive women by {men[cell] - women[cell]:.1f} years. Look for "
                "swapped sexes, here or in the stocks, and mend them with `recode`.",
            )


def _infants(evidence: Evidence, deaths: Flow, births: Flow) -> Iterator[Finding]:
    least, usual, most = _INFANTS_DYING
    died: Floats = deaths.counts[..., 0].sum()
    born = float(births.counts.sum())
    low, high = vital.chance_range(died)
    is_plausible = 0.1 < born / births.base.sum() < 20  # or else the births are at fault
    if is_plausible and (high < least * born or low > most * born):
        yield evidence.finding(
            "infant_mortality",
            deaths.source_at(_ALL),
            _ALL,
            1,
            age=evidence.axes.ages[0],
            observed=float(died),
            expected=usual * born,
            detail=f"It has {number(1000 * died / born)} deaths at this age for 1,000 births. "
            "Look for infants' rows that are missing, or that hold a total or an unknown age.",
        )
