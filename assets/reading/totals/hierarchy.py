"""Which labels are sums of others, judged by how unlikely it is that they match by chance."""

from collections.abc import Iterator

import numpy as np

from popaccounts.assets.reading.column import Numbers
from popaccounts.assets.reading.totals.profiles import Found, Profiles
from popaccounts.assets.reading.totals.scattered import find_scattered

_SOUGHT_ANYWHERE = 100  # the largest labels, whose parts need not be next to them
_MOST_TRIED = 2_000_000
_MOST_ROUNDS = 12


def find_totals(profiles: Profiles, known: Found) -> Found:
    """From the lowest level up: once the states are gone, the counties add up to the nation."""
    by_name = np.argsort(np.argsort(profiles.labels))
    totals = dict(known)
    leads = 0  # positive where totals come before their parts
    for _ in range(_MOST_ROUNDS):
        left = profiles.left(totals)
        found = Found()
        named = left[np.argsort(by_name[left])]
        for order in (left,) if (named == left).all() else (left, named):
            for total, parts, trials in _candidates(profiles.weighted, order) if not found else ():
                if total not in found and profiles.is_sure(total, parts, trials):
                    found[total] = parts
        leads += sum(1 if total < parts[0] else -1 for total, parts in found.items())
        twins = _twins(profiles, left, leads > 0) if len(totals) + len(found) > 1 else {}
        if not (new := twins | found or find_scattered(profiles, totals)):
            break
        totals |= new
    return totals


def suspects(profiles: Profiles, totals: Found) -> tuple[list[int], float]:
    """Labels that are exact sums of their neighbours on too little evidence, and the chance of it.

    With one figure for each of many areas, a few match by luck, but dozens do not.
    """
    left = profiles.left(totals)
    found = {}
    for total, parts, trials in _candidates(profiles.weighted, left):
        if trials <= len(left) and (profiles.sums[parts].sum(axis=0) == profiles.sums[total]).all():
            found[total] = profiles.agreement(total, parts)[1]
    if not found:
        return [], 1.0
    expected = 4 * len(left) * 2 ** -float(np.median(list(found.values())))
    # Chernoff's bound on a Poisson count's reaching this one.
    count = len(found)
    log_chance = count - expected + count * np.log(expected / count + 1e-300)
    return sorted(found), float(np.exp(log_chance)) if count > expected else 1.0


def _candidates(weighted: Numbers, order: Numbers) -> Iterator[tuple[int, Numbers, int]]:
    """Each label with a run of others that has about its size, and how many were tried."""
    count = len(order)
    if count < 3:
        return
    sizes = weighted[order]
    at = np.arange(count)
    running = np.concatenate([[0], np.cumsum(sizes)])
    ranks = np.argsort(running)
    ranked = running[ranks]

    def nearest(targets: Numbers) -> Numbers:
        above = np.searchsorted(ranked, targets).clip(1, count)
        return ranks[above - (targets - ranked[above - 1] < ranked[above] - targets)]

    runs = [(at, at + 1, nearest(running[1:] + sizes)), (at, nearest(running[:-1] - sizes), at)]
    for total in np.argsort(-np.abs(sizes))[: min(_SOUGHT_ANYWHERE, _MOST_TRIED // count)]:
        ends = nearest(running[:-1] + sizes[total])
        gaps = np.abs(running[ends] - running[:-1] - sizes[total])
        gaps[(ends < at + 2) | ((at <= total) & (total < ends))] = np.inf
        if np.isfinite(gaps.min()):
            runs.append((at[[total]], at[[gaps.argmin()]], ends[[gaps.argmin()]]))
    for number, (totals, starts, ends) in enumerate(runs):
        gaps = np.abs(running[ends] - running[starts] - sizes[totals])
        close = (ends >= starts + 2) & (gaps <= 0.002 * np.abs(sizes[totals]))
        for total, start, end in zip(totals[close], starts[close], ends[close], strict=True):
            yield int(order[total]), order[start:end], count if number < 2 else count**2
    # A country anywhere in the list, with or without one place that lies outside it.
    total = int(sizes.argmax())
    rest = np.delete(order, total)
    yield int(order[total]), rest, 1
    if count > 3:
        outside = np.abs(weighted[rest] - (weighted[rest].sum() - sizes[total])).argmin()
        yield int(order[total]), np.delete(rest, outside), count


def _twins(profiles: Profiles, left: Numbers, totals_lead: bool) -> Found:
    """In a hierarchy, a state with one county is listed beside it with the same figures."""
    same = np.flatnonzero((profiles.sums[left[1:]] == profiles.sums[left[:-1]]).all(axis=1))
    sure = [at for at in same if profiles.is_sure(left[at], left[[at + 1]], len(left))]
    pairs = ((at, at + 1) if totals_lead else (at + 1, at) for at in sure)
    return {int(left[total]): left[[part]] for total, part in pairs}
