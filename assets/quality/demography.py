"""Rates that no population has. Every limit allows for chance in small counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popaccounts.assets.quality.evidence import Evidence, Flow, index_of, number, place_of
from popaccounts.data_contracts.suites.findings import REVIEW, STOP, Finding
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.quality import vital
from popaccounts.engine.quality.expected import REGION, SEX, YEAR, Scope, within

# The impossible and the doubtful below, the ordinary, and the doubtful and the impossible above.
_LIFE_EXPECTANCY = (3.0, 20.0, 80.0, 92.0, 110.0)
_TOTAL_FERTILITY = (0.1, 0.6, 1.8, 9.0, 13.0)
_CRUDE = {"deaths": (0.1, 0.5, 9.0, 70.0, 2000.0), "births": (0.2, 2.0, 12.0, 65.0, 2000.0)}
_CRUDE_MOVES = (0.0, 0.05, 10.0, 1000.0, 5000.0)
_FAR = 150.0  # times the ordinary count, or that many times fewer
_MANY = 5000.0  # events: with fewer, and all whole, a study may be an exercise
_BOYS_PER_GIRL = (1.02, 1.05, 1.10)
_INFANTS_DYING = (0.0005, 0.004, 0.4)
_MEN_DYING = 0.95  # times women's rate, at the least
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
    for scope in ((), (REGION,), (YEAR,), (SEX,)) if flow.is_vital else [()]:
        if scope and flow.counts.shape[scope[0]] == 1:
            continue
        observed = within(flow.counts, scope).sum(-1)
        name, limits, due, (value, low, high) = _measure(evidence, flow, scope)
        is_doubtful = (high < limits[1]) | (low > limits[3])
        is_impossible = (high < limits[0]) | (low > limits[4])
        # Chance in a count of thousands is that of the people, and not of the figure.
        has_fractions = any(map(evidence.has_fractions, flow.by_source))
        is_in_thousands = has_fractions & (due > _FAR * observed) & (due > _FAR)
        is_far = observed > _FAR * (due + 0.1)
        is_impossible |= (is_in_thousands | is_far) & flow.is_vital
        is_odd = (is_doubtful | is_in_thousands | is_impossible) & (observed > 0)
        for cell in map(tuple, np.argwhere(is_odd).tolist()):
            place = place_of(cell, scope)
            source = flow.source_at(place)
            given, wanted = float(observed[cell]), float(due[cell])
            rough = source if given < wanted else evidence.stock_source()
            is_real = max(given, wanted) >= _MANY or evidence.has_fractions(rough)
            remedy = _times(given, wanted, None if scope else evidence.study.sources[source].scale)
            yield evidence.finding(
                rule,
                source,
                place,
                flow.years,
                verdict=STOP if is_real and is_impossible[cell] else REVIEW,
                observed=given,
                expected=wanted,
                detail=f"Its {number(given)} {flow.words} give "
                f"{name.format(number(value[cell]))}. {remedy}",
            )


def _measure(
    evidence: Evidence, flow: Flow, scope: Scope
) -> tuple[str, tuple[float, ...], Floats, list[Floats]]:
    """Its words, its limits, the ordinary count, and its value with the range of chance."""
    step = evidence.frame.step
    counts, exposure, base = (within(a, scope) for a in (flow.counts, flow.exposure, flow.base))
    if evidence.has_ages and flow.series == "deaths":
        value = vital.life_expectancy(counts, exposure, step)
        values = [value, *vital.life_expectancy_range(counts, exposure, step)]
        return "a life expectancy of {}", _LIFE_EXPECTANCY, base, values
    if evidence.has_ages and flow.series == "births":
        name, limits, unit = "a total fertility of {}", _TOTAL_FERTILITY, base
    else:
        name, limits = "a yearly rate of {} per 1,000", _CRUDE.get(flow.series, _CRUDE_MOVES)
        unit = exposure.sum(-1) * (2 if flow.series == "births" else 1) / 1000
    observed = counts.sum(-1)
    values = [ratio(count, unit, limits[2]) for count in (observed, *vital.chance_range(observed))]
    return name, limits, limits[2] * unit, values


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
        if len(vitals) < 2 or max(times) > 10 * min(times) or not (min(times) > 1 or is_counted):
            yield from own
            continue
        region = None if where[2] is None else evidence.axes.known_region(where[2])
        counted = evidence.people[evidence.layout.counted]
        people = float(counted[index_of((None, None, region))].sum((1, 2, 3)).mean())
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
    """At working ages men die about twice as fast as women, and hardly anywhere slower."""
    step = evidence.frame.step
    ages = slice(15 // step, min(70 // step, evidence.frame.open_group))
    standard = vital.standard_rates("deaths", step, deaths.counts.shape[-1])
    for scope in ((), (REGION,), (YEAR,)):
        counts, base = (
            within(values[..., ages].sum(-1), (*scope, SEX))
            for values in (deaths.counts, deaths.exposure * standard)
        )
        women, men = np.split(counts, 2, axis=SEX)
        due = women * ratio(base[:, 1:], base[:, :1])
        chance = np.exp((2.5 + 1.5 * bool(scope)) * np.sqrt(1 / (men + 0.5) + 1 / (women + 0.5)))
        for cell in map(tuple, np.argwhere((men > 0) & (men * chance < _MEN_DYING * due)).tolist()):
            place = place_of(cell, scope)
            yield evidence.finding(
                "sex_gap",
                deaths.source_at(place),
                place,
                deaths.years,
                age=evidence.age_run(ages),
                observed=float(men[cell]),
                expected=float(due[cell]),
                detail=f"{number(men[cell])} men die where even women's rates give "
                f"{number(due[cell])}. Look for swapped sexes, and mend them with `recode`.",
            )


def _infants(evidence: Evidence, deaths: Flow, births: Flow) -> Iterator[Finding]:
    least, usual, most = _INFANTS_DYING
    died = float(deaths.counts[..., 0].sum())
    born = float(births.counts.sum())
    low, high = vital.chance_range(np.array(died))
    is_plausible = 0.1 < born / births.base.sum() < 20  # or else the births are at fault
    if is_plausible and (high < least * born or low > most * born):
        yield evidence.finding(
            "infant_mortality",
            deaths.source_at(_ALL),
            _ALL,
            1,
            age=evidence.axes.ages[0],
            observed=died,
            expected=usual * born,
            detail=f"It has {number(1000 * died / born)} deaths at this age for 1,000 births. "
            "Look for infants' rows that are missing, or that hold a total or an unknown age.",
        )
