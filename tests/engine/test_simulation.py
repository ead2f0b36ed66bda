"""The simulated country against closed forms. Tolerances are 4.5 standard errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from popaccounts.engine.simulation import Census, Country, Records, invent_country, live
from popaccounts.engine.simulation.country import BIRTH, DEATH, EMIGRATION, MOVE, Routes
from popaccounts.engine.simulation.curves import AGES, EXACT_AGE

PEOPLE = 100_000
ABROAD = 2


def two_regions(years, age=30, death=0.0, birth=0.0, move=0.0, emigration=0.0):
    """Women of one age in region 0, with rates by place that do not vary with age."""
    opening = np.zeros((2, AGES, 3), int)
    opening[0, age, 0] = PEOPLE
    level = np.zeros((4, 3))
    level[DEATH], level[BIRTH], level[MOVE], level[EMIGRATION] = death, birth, move, emigration
    return Country(
        opening=opening,
        kind=np.zeros(3, int),
        schedule=np.ones((4, 1, 2, len(EXACT_AGE))),
        level=level,
        appeal=np.ones((1, len(EXACT_AGE))),
        routes=Routes.from_weights([(np.array([to]), np.ones(1)) for to in (1, 0, 0)]),
        immigrants=np.zeros((2, len(EXACT_AGE))),
        fertility_by_year=np.ones(years),
    )


def lived(country):
    return list(live(country, np.random.default_rng(0)))


def migrants_of(years):
    census = Census(np.random.default_rng(1))
    for year in years:
        census.follow(year)
    return census.migrants


def all_of(years, events):
    return Records.join([getattr(year, events) for year in years])


def invented(regions=4, people=300_000, years=2, uneven=0.0, destinations=None):
    return invent_country(regions, people, years, uneven, destinations, np.random.default_rng(3))


def assert_near(observed, expected):
    assert np.all(np.abs(observed - expected) <= 4.5 * np.sqrt(expected)), (observed, expected)


@pytest.fixture(scope="module")
def realistic():
    return lived(invented(people=1_000_000, years=5))


def test_survival_follows_the_gompertz_closed_form():
    country = two_regions(10, age=70, death=1.0)
    country.schedule[DEATH] = 5e-5 * np.exp(0.1 * EXACT_AGE)
    start = 70 + (np.arange(100) + 0.5) / 100
    survival = np.exp(-5e-4 * np.exp(0.1 * start) * (np.e - 1)).mean()
    assert_near(lived(country)[-1].closing[0, 80, 0], PEOPLE * survival)


def test_stocks_and_migrants_follow_the_matrix_exponential():
    country = two_regions(
        6, death=[0.02, 0.1, 0.05], move=[0.3, 0.2, 0.4], emigration=[0.05, 0.1, 0.0]
    )
    rates = np.array([[0.37, -0.3, -0.05], [-0.2, 0.4, -0.1], [-0.4, 0.0, 0.45]])
    years = lived(country)
    assert_near(years[-1].closing[0, 36], PEOPLE * expm(-6 * rates)[0])

    migrants, found = migrants_of(years[2:]), np.zeros((3, 3))
    np.add.at(found, (migrants.origin, migrants.destination), 1)
    expected = years[2].opening[0, 32, :, None] * expm(-4 * rates)
    assert_near(found, expected * (1 - np.eye(3)))


def test_repeat_and_return_moves_count_as_moves_and_not_as_migrants():
    years = lived(two_regions(1, move=[2.0, 2.0, 0.0]))
    assert_near(len(years[0].moves), 2 * PEOPLE)
    assert_near(len(migrants_of(years)), PEOPLE * (1 - np.exp(-4)) / 2)


def test_movers_die_at_the_rate_of_their_destination():
    (year,) = lived(two_regions(1, death=[0.0, 1.0, 0.0], move=[1.0, 0.0, 0.0]))
    assert set(year.deaths.origin) == {1}
    assert_near(len(year.deaths), PEOPLE * (1 - 2 / np.e))  # two unit waits within one year


def test_infants_are_at_risk_from_birth_and_migrate_from_their_birthplace():
    country = two_regions(1, birth=[0.5, 0.0, 0.0], move=[1.0, 0.0, 0.0])
    country.schedule[BIRTH] = EXACT_AGE > 15
    country.schedule[MOVE] = EXACT_AGE < 15
    years = lived(country)
    migrants = migrants_of(years)
    assert_near(len(years[0].births), PEOPLE / 2)
    assert_near(len(migrants), PEOPLE / 2 / np.e)  # the mean of 1 - exp(-t) over a year
    assert set(zip(migrants.age, migrants.origin, migrants.destination, strict=True)) == {(0, 0, 1)}


def test_half_of_a_cohorts_events_come_after_its_birthday():
    (year,) = lived(two_regions(1, move=[0.5, 0.5, 0.0]))
    assert_near(np.bincount(year.moves.age)[30:], np.full(2, PEOPLE / 4))


def test_immigrants_who_leave_again_are_not_migrants():
    country = two_regions(1, age=90, emigration=[1.0, 0.0, 0.0])
    arrivals = np.zeros_like(country.immigrants)
    arrivals[1, 1000] = PEOPLE
    migrants = migrants_of(lived(replace(country, immigrants=arrivals)))
    assert_near(np.sum(migrants.origin == ABROAD), PEOPLE * (1 - 1 / np.e))


def test_mothers_are_resident_women_of_childbearing_age(realistic):
    births = all_of(realistic, "births")
    assert births.age.min() >= 15 and births.age.max() <= 49
    assert births.origin.max() < 4
    men = invented()
    men.opening[0], men.immigrants[0] = 0, 0
    assert not len(all_of(lived(men), "births"))


def test_vital_rates_are_those_of_a_low_mortality_country(realistic):
    births, deaths = all_of(realistic, "births"), all_of(realistic, "deaths")
    deaths = deaths[deaths.origin < 4]
    assert 0.009 < len(births) / 5e6 < 0.015
    assert 76 < deaths.age[deaths.sex == 1].mean() + 3 < deaths.age[deaths.sex == 0].mean() < 85
    infants = [year.deaths[year.deaths.age == 0].birth_year == year.number for year in realistic]
    assert 0.003 < len(np.concatenate(infants)) / len(births) < 0.008
    assert 0.8 < np.concatenate(infants).mean() < 0.93  # the lower triangle; 0.87 in Hungary


def test_young_adults_move_most_and_choose_cities(realistic):
    moves = all_of(realistic, "moves")
    assert 18 <= np.bincount(moves.age).argmax() <= 26
    to_city = moves[moves.origin == 1].destination == 0
    age = moves[moves.origin == 1].age
    assert to_city[(age >= 20) & (age < 27)].mean() > 1.2 * to_city[age >= 50].mean()


def test_uneven_cohorts_differ_more_from_their_neighbours():
    def largest_jump(uneven):
        cohorts = invented(people=5_000_000, uneven=uneven).opening.sum(axis=(0, 2))[:70]
        return np.abs(np.diff(np.log(cohorts))).max()

    assert largest_jump(0.0) < 0.05 and largest_jump(1.0) > 0.5


def test_each_region_sends_movers_to_only_its_destinations():
    moves = all_of(lived(invented(regions=30, destinations=3)), "moves")
    internal = moves[np.maximum(moves.origin, moves.destination) < 30]
    origin, destination = np.unique([internal.origin, internal.destination], axis=1)
    assert np.bincount(origin).tolist() == [3] * 30
    assert np.all(origin != destination)
