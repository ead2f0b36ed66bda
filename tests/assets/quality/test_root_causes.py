"""Which findings a cause is taken to explain, and what a waiver of it leaves to be seen."""

from dataclasses import replace

import pytest

from popaccounts.assets.quality.verdicts import root_causes
from popaccounts.data_contracts.study.quality import Waiver
from popaccounts.data_contracts.suites.findings import STOP, Finding


def finding(rule, source, people=100.0, **more):
    figures = {"observed": 110.0, "expected": 100.0}
    return Finding(rule=rule, source=source, people=people, detail="", **figures, **more)


def told(*findings, waivers=()):
    return root_causes(findings, {"population"}, {"births", "deaths"}, waivers)


HOLE = finding("missing", "deaths", verdict=STOP, region="Ash", year=2003)
WAIVER = Waiver(rule="missing", source="deaths", region="Ash", year=2003, reason="Evacuated")


@pytest.mark.parametrize(
    "other",
    [
        finding("jump", "deaths", region="Birch", year=2007),
        finding("sex_gap", "deaths"),
        finding("jump", "deaths", 250.0, year=2003),
        finding("residual", "emigration", region="Ash"),
    ],
    ids=lambda other: other.place,
)
def test_a_waived_cause_hides_nothing_that_it_was_taken_to_explain(other):
    assert told(HOLE, other) == [HOLE]
    assert told(HOLE, other, waivers=[WAIVER]) == [HOLE, other]


def test_a_waived_finding_does_not_come_back_in_other_words():
    again = [replace(HOLE, sex="male", people=50.0), finding("jump", "deaths", 95.0, year=2003)]
    assert told(HOLE, *again, waivers=[WAIVER]) == [HOLE]


@pytest.mark.parametrize(
    ("cause", "effect"),
    [
        (finding("missing", "births", verdict=STOP), finding("mortality", "deaths")),
        (finding("fertility", "births", verdict=STOP), finding("age_pattern", "deaths")),
        (finding("transposed", "migration"), finding("jump", "births")),
    ],
    ids=["mortality", "age_pattern", "jump"],
)
def test_wrong_people_at_risk_explain_rates_only_there_and_from_then_on(cause, effect):
    cause = replace(cause, region="Ash", year=2003)
    for place in ({"region": "Ash"}, {"year": 2008}, {}):
        assert told(cause, replace(effect, **place)) == [cause]
    for place in ({"region": "Birch"}, {"year": 2002}):
        assert len(told(cause, replace(effect, **place))) == 2
