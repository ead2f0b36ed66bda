"""The model of mortality, on deaths drawn from known rates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stable import AGE, HARSH, MILD, Stable

from popaccounts.engine.arrays import ratio
from popaccounts.engine.mortality.groups import Groups
from popaccounts.engine.mortality.model import fit_mortality
from popaccounts.engine.rates import indicators, life_table
from popaccounts.engine.rates.decrements import graduated

STARTS = np.arange(91)
GROUPS = Groups.of_ages(STARTS)


def small_areas(rng, years, areas, spread):
    """Areas of 5,000. Their log rates differ by `spread` in level, and by as much in slope."""
    level, slope = spread * rng.standard_normal((2, areas))
    lives = [
        Stable(MILD * np.exp(sex + own + tilt * np.clip(75 - AGE, -25, 50) / 50), STARTS)
        for sex in (0.0, 0.4)
        for own, tilt in zip(level, slope, strict=True)
    ]

    def stacked(name):
        return np.array([getattr(own, name) for own in lives]).reshape(2, areas, -1).swapaxes(1, 2)

    lived = stacked("people")
    people = np.broadcast_to(2500 * lived / lived.sum(axis=1)[:, None], (years, *lived.shape))
    return 1.0 * rng.poisson(people * stacked("deaths") / lived), people, lived.sum(axis=1)


@pytest.mark.parametrize("spread", [0.1, 0.15])
def test_small_areas_have_half_the_raw_error_and_honest_intervals(spread):
    deaths, people, truth = small_areas(np.random.default_rng(1), 10, 100, spread)
    model = fit_mortality(deaths, people, GROUPS)
    table = graduated(model.rates, STARTS, np.zeros(deaths.shape), 0.5)
    found = [
        indicators.life_expectancy(
            table[:, [sex]],
            np.ones(91),
            0,
            lambda gradient, own=own: model.variance(gradient * own)[:, None],
        )
        for sex, own in enumerate(np.eye(2)[:, :, None, None])
    ]
    value, lower, upper = np.concatenate(found, axis=2)
    raw = life_table.filled_rates(deaths, people, 0.2)[0][..., :-1]
    raw = life_table.single_from_rates(raw, 1).expectancy[:, :, 0]
    assert np.mean((value - truth) ** 2) < 0.5**2 * np.mean((raw - truth) ** 2)
    assert 0.92 < np.mean((lower < truth) & (truth < upper)) < 0.98


def test_large_counts_keep_their_rates_however_odd():
    people = np.full((1, 1, 91, 2), 1e6)
    deaths = people * 0.01 * (1 + STARTS[:, None] % 3) * [1, 4]
    assert_allclose(fit_mortality(deaths, people, GROUPS).rates, deaths / people, rtol=1e-12)


@pytest.mark.parametrize("size", [0.3, 20, 2000])
@pytest.mark.parametrize("force", [HARSH, MILD], ids=["harsh", "mild"])
def test_no_age_is_without_risk_and_risk_does_not_fall_in_old_age(size, force):
    rng = np.random.default_rng(2)
    starts = np.arange(111)
    lives = Stable(force, starts)
    people = 1.0 * rng.poisson(size * lives.people[:, None], (5, 2, 111, 3))
    deaths = 1.0 * rng.poisson(people * ratio(lives.deaths, lives.people)[:, None])
    model = fit_mortality(deaths, people, Groups.of_ages(starts))
    observed = (model.own[:, :, 60:-1] == 1) & (model.own[:, :, 61:] == 1)
    assert model.rates.min() > 1e-6
    assert (np.diff(model.rates[:, :, 60:], axis=2)[~observed] >= 0).all()
    assert 0.15 < model.rates[:, :, 105].min() < model.rates[:, :, 105].max() < 1.1


def test_a_sum_of_regions_is_fitted_without_changing_them():
    deaths, people, _ = small_areas(np.random.default_rng(3), 1, 4, 0.1)
    more = [np.append(v, v[..., :2].sum(axis=3, keepdims=True), 3) for v in (deaths, people)]
    found = fit_mortality(*more, GROUPS, regions=4).rates
    assert_allclose(found[..., :4], fit_mortality(deaths, people, GROUPS).rates, rtol=1e-9)
