"""Random, often contradictory histories, and the identities that their accounts must keep."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from popaccounts.engine.accounts import survivorship
from popaccounts.engine.accounts.balancing import balance_moves, balance_transitions
from popaccounts.engine.accounts.history import BORN, Events, History, Model
from popaccounts.engine.flows import Flows

FORMS = ("none", "pairs", "pool", "net")
ABSORB = ((), ("emigration",), ("immigration",), ("immigration", "emigration"))


@dataclass(frozen=True)
class Case:
    kind: str
    regions: int
    size: float  # people in a cohort and region
    internal: str
    external: str
    absorb: tuple[str, ...]
    open_group: int
    periods: int
    counts: frozenset[int]  # dates, taken modulo the number of dates
    error: float  # standard deviation of the log of a count over its truth
    limit: float
    seed: int

    @property
    def net_ends(self) -> list[int]:
        ends = {self.regions: self.external, self.regions + 1: self.internal}
        return [end for end, form in ends.items() if form == "net"]


def random_flows(case: Case, people: np.ndarray, rng: np.random.Generator) -> Flows:
    n, home = case.regions, np.arange(case.regions)
    rate = rng.choice([0.002, 0.05, 0.4])
    pairs = []
    if case.internal == "pairs":
        pairs += [
            (i, j, rng.poisson(rate * people[i] / n))
            for i in home
            for j in home
            if i != j and rng.random() < 0.7
        ]
    for end, form in ((n, case.external), (n + 1, case.internal)):
        if form == "none" or (end > n and form == "pairs"):
            continue
        going, coming = rng.poisson(rate * (people + 1) * rng.choice([0, 1, 1, 1], (2, n)))
        if form == "net":
            going, coming = np.maximum(going - coming, 0), np.maximum(coming - going, 0)
        pairs += [(i, end, going[i]) for i in home] + [(end, i, coming[i]) for i in home]
    origin, destination, count = np.array(pairs, int).reshape(-1, 3).T
    return Flows(n, origin, destination, count * rng.choice([1.0, 1.0, rng.random()]))


def random_history(case: Case) -> History:
    rng = np.random.default_rng(case.seed)
    model = Model(case.kind, 5, case.open_group, rng.choice(["1972", "1977"]), case.limit)
    last, none = case.open_group, np.zeros(case.regions)
    sizes = case.size * rng.choice([0, 0.02, 1, 1, 1, 5], case.regions)
    dates = {date % (case.periods + 1) for date in case.counts}
    split = [date for date in dates if date > 0 and rng.random() < 0.3]
    stocks = {age: rng.poisson(sizes).astype(float) for age in range(last + 1)}
    events, counted = [], {}
    for date in range(case.periods + 1):
        if date in dates:
            counted[date] = {
                age: np.round(stock * rng.lognormal(0, case.error, case.regions))
                for age, stock in stocks.items()
            }
        if date == case.periods:
            return History(model, events, counted, split)
        following = {}
        mothers = [3, 4] if last > 0 else [None]
        for age, mother in [(BORN, m) for m in mothers] + [(a, None) for a in range(last + 1)]:
            births = rng.poisson(sizes / 2).astype(float) if age == BORN else none
            start = births + stocks.get(age, 0)
            if age == last:
                start = start + stocks.get(last + 1, 0)
            deaths = rng.poisson(rng.choice([0, 0.01, 0.3, 0.9]) * (start + 0.2)).astype(float)
            flows = random_flows(case, start, rng)
            events.append(Events(date, age, births, deaths, flows, mother))
            older = age + 1 if date + 1 in split else model.older(age)
            following[older] = following.get(older, 0) + np.maximum(start + flows.net() - deaths, 0)
        stocks = following
    raise AssertionError


def close(actual, desired):
    assert np.all(np.abs(actual - desired) <= 2e-6 + 1e-9 * np.abs(desired)), (actual, desired)


def check_account(kind, account, survivors):
    flows = account.migrants
    for values in (flows.count, account.non_surviving, account.shortfall, account.deaths):
        assert np.isfinite(values).all()
        assert (values >= 0).all()
    close(account.closing, survivors)
    close(account.implied_closing + account.shortfall, survivors)
    if kind == "transition":
        stayers = account.surviving_stayers + account.non_surviving_stayers
        close(stayers + flows.departures(account.moved), account.start + account.shortfall)
        close(account.surviving_stayers + flows.arrivals(), survivors)
        close(account.non_surviving_stayers + flows.arrivals(account.non_surviving), account.deaths)


def check_balancing(case, account, closing):
    balance = balance_moves if case.kind == "movement" else balance_transitions
    result = balance(account, closing, case.absorb, case.net_ends)
    after, flows = result.account, result.account.migrants
    check_account(case.kind, after, closing - (result.unattributed - after.shortfall))
    close(after.start, account.start)
    close(after.deaths, account.deaths)
    if not case.absorb:
        close(after.moved, account.moved)
        return result
    close(
        after.moved[flows.origin == flows.pool].sum(),
        after.moved[flows.destination == flows.pool].sum(),
    )
    gross = ~np.isin(np.maximum(flows.origin, flows.destination), case.net_ends)
    assert not after.moved[gross & (account.moved == 0)].any()
    # Balancing may add to what is unexplained only by making in and out totals agree.
    outcomes = account.migrants.count, account.non_surviving
    disagreement = sum(abs(flows.net(part * flows.touching(flows.pool)).sum()) for part in outcomes)
    before = np.abs(closing - account.closing).sum() + disagreement
    assert np.abs(closing - after.closing).sum() <= before * (1 + 1e-9) + 1e-5
    return result


def check_history(case, history, estimates):
    model = history.model
    opening, closing, deaths = {}, {}, {}
    assert len(estimates) == len(history.events)
    for estimate in estimates:
        events, account = estimate.events, estimate.account
        check_account(case.kind, account, account.closing)
        close(account.start, estimate.opening + events.births)
        close(account.migrants.count, events.migrants.count)
        deaths[events.period] = deaths.get(events.period, 0) + account.deaths - events.deaths
        stock = account.closing
        if estimate.closing is not None:
            stock = estimate.closing
            account = check_balancing(case, account, stock).account
        assert (stock >= 0).all()
        if case.kind == "movement":
            account = survivorship.as_transitions(account)
            check_account("transition", account, account.closing)
        survive, _ = survivorship.proportions(account)
        assert (survive.departures() <= 1 + 1e-9).all()
        key = events.period + 1, model.older(events.age)
        closing[key] = closing.get(key, 0) + stock
        if events.age != BORN:
            opening[events.period, events.age] = estimate.opening
    for changed in deaths.values():
        close(changed, 0)
    for key in opening.keys() & closing.keys():
        close(opening[key], closing[key])
    for (date, age), stock in (opening | closing).items():
        if date in history.counted:
            counts = history.counted[date]
            close(stock, sum(counts[a] for a in counts if min(a, model.open_group) == age))


CASES = st.builds(
    Case,
    kind=st.sampled_from(["movement", "transition"]),
    regions=st.sampled_from([1, 2, 3, 5]),
    size=st.sampled_from([0, 0.5, 2, 10, 300, 1e5, 1e7]),
    internal=st.sampled_from(FORMS),
    external=st.sampled_from(FORMS),
    absorb=st.sampled_from(ABSORB),
    open_group=st.integers(0, 2),
    periods=st.integers(1, 3),
    counts=st.frozensets(st.integers(0, 3), min_size=1),
    error=st.sampled_from([0, 0.01, 0.3, 1.5]),
    limit=st.just(np.inf),
    seed=st.integers(0, 2**32),
)
