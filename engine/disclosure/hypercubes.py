"""The search for the cheapest hypercube that moves each sensitive cell. See `suppress`.

`price` is by sheet, age, area, sex, and rise or fall. A move is an array of terms: a sheet, the
periods by which the cohort has aged there, and a sign. `Lists` are ragged: list i is
`items[starts[i]:starts[i + 1]]`.
"""

import numpy as np

from popaccounts.engine.arrays import Floats, Ints, Mask
from popaccounts.engine.kernels import kernel

Lists = tuple[Ints, Ints]  # starts, items


@kernel
def protect(
    targets: Ints,
    price: Floats,
    moved: Mask,
    moves: Lists,
    uses: Lists,
    within: Lists,
    members: Lists,
    reach: int,
    breadth: int,
    ceiling: float,
) -> None:
    """Mark as `moved`, and make free, a cube through each target that has one under the `ceiling`.

    `uses` has each sheet's moves, with its periods in them. `within` has the areas that each region
    is in, and `members` each area's regions. A search looks at `reach` other regions, and pairs the
    best `breadth` of them with the best `breadth` other ages.
    """
    _, ages, _, sexes, _ = price.shape
    all_ages = ages - 1
    all_sexes = sexes - 1
    regions = len(within[0]) - 2  # the last list is empty, and stands for no other region
    terms = moves[1]
    options = np.empty((8 * len(uses[1]), 4), np.int64)
    own_costs = np.empty(len(options))
    partners = np.empty((2, breadth), np.int64)
    costs = np.empty((2, breadth))
    areas = np.empty((price.shape[2] + 1, 2), np.int64)
    for target in range(len(targets)):
        sheet = targets[target, 0]
        age = targets[target, 1]
        area = targets[target, 2]
        sex = targets[target, 3]
        if moved[sheet, age, area, sex]:
            continue
        best = ceiling
        chosen = (-1, 0, 0, 0, 0, 0, 0)
        for member in range(members[0][area], members[0][area + 1]):
            region = members[1][member]
            # The cost in the target's own rows is a floor, so the cheapest there are tried first.
            count = 0
            for use in range(uses[0][sheet], uses[0][sheet + 1]):
                move = uses[1][use, 0]
                aged = uses[1][use, 1]
                for choice in range(8 if aged and age == all_ages - 1 else 4):
                    sign = 1 - 2 * (choice & 1)
                    sex2 = all_sexes if choice & 2 else (sex + 1) % all_sexes
                    first = age if choice & 4 else age - aged  # the open group keeps its own too
                    if first < 0 or sex2 == sex:
                        continue
                    span = (moves[0][move], moves[0][move + 1])
                    cost = _cost(price, terms, span, first, region, sex, sex2, sign)
                    if cost < best:
                        own_costs[count] = cost
                        options[count, 0] = move
                        options[count, 1] = first
                        options[count, 2] = sex2
                        options[count, 3] = sign
                        count += 1
            while count:
                option = 0
                for other in range(count):
                    if own_costs[other] < own_costs[option]:
                        option = other
                own = own_costs[option]
                if own >= best:
                    break
                own_costs[option] = np.inf
                move = options[option, 0]
                first = options[option, 1]
                sex2 = options[option, 2]
                sign = options[option, 3]
                span = (moves[0][move], moves[0][move + 1])
                costs[:] = best - own
                partners[:] = -1
                # Neighbours come first, as they are the most alike and lie nearest in memory.
                for step in range(min(reach, regions - 1) + 1):
                    region2 = (region + step) % regions if step else regions
                    cost = 0.0
                    holds_target = area == region
                    for at in range(1, _areas(within, region, region2, areas)):
                        holds_target |= areas[at, 0] == area
                        way = sign * areas[at, 1]
                        cost += _cost(price, terms, span, first, areas[at, 0], sex, sex2, way)
                    if holds_target and _keep(partners, costs, 0, region2, cost):
                        break
                if partners[0, 0] < 0:
                    continue
                costs[1] = best - own - costs[0, 0]
                last = all_ages - 1 - terms[span[1] - 1, 1]  # from here on, cohorts end as one
                for step in range(2 * all_ages):
                    age2 = first + (step + 1) // 2 * (1 - 2 * (step & 1)) if step else all_ages
                    if step and (not 0 <= age2 < all_ages or min(first, age2) >= last):
                        continue
                    way = -sign if step else sign
                    cost = _cost(price, terms, span, age2, region, sex, sex2, way)
                    if _keep(partners, costs, 1, age2, cost):
                        break
                for one in range(breadth):
                    for two in range(breadth):
                        cost = own + costs[0, one] + costs[1, two]
                        region2 = partners[0, one]
                        age2 = partners[1, two]
                        if cost >= best or region2 < 0 or age2 < 0:
                            break
                        for at in range(1, _areas(within, region, region2, areas)):
                            way = (sign if age2 == all_ages else -sign) * areas[at, 1]
                            cost += _cost(price, terms, span, age2, areas[at, 0], sex, sex2, way)
                        if cost < best:
                            best = cost
                            chosen = (move, first, age2, region, region2, sex2, sign)
        move, first, age2, region, region2, sex2, sign = chosen
        if move < 0:
            continue
        for at in range(_areas(within, region, region2, areas)):
            for term in range(moves[0][move], moves[0][move + 1]):
                for corner in range(4):
                    slot = _aged(age2 if corner & 1 else first, terms[term, 1], all_ages)
                    cell = (terms[term, 0], slot, areas[at, 0], sex2 if corner & 2 else sex)
                    moved[cell] = True
                    for way in range(2):
                        if price[cell[0], cell[1], cell[2], cell[3], way] < np.inf:
                            price[cell[0], cell[1], cell[2], cell[3], way] = 0


@kernel
def _aged(age: int, periods: int, all_ages: int) -> int:
    return age if age == all_ages else min(age + periods, all_ages - 1)


@kernel
def _cost(
    price: Floats,
    terms: Ints,
    span: tuple[int, int],
    age: int,
    area: int,
    sex: int,
    sex2: int,
    sign: int,
) -> float:
    """Of a move at one age in one area. The other sex goes against it, and the total with it."""
    against = int(sex2 != price.shape[3] - 1)
    cost = 0.0
    for term in range(span[0], span[1]):
        sheet = terms[term, 0]
        slot = _aged(age, terms[term, 1], price.shape[1] - 1)
        falls = int(sign * terms[term, 2] < 0)
        cost += (
            price[sheet, slot, area, sex, falls] + price[sheet, slot, area, sex2, falls ^ against]
        )
        if cost == np.inf:
            break
    return cost


@kernel
def _areas(within: Lists, gaining: int, losing: int, areas: Ints) -> int:
    """Fill in the areas that hold one of two regions, with its sign. The first is `gaining`."""
    starts, items = within
    one = starts[gaining]
    two = starts[losing]
    count = 0
    while one < starts[gaining + 1] or two < starts[losing + 1]:
        gains = items[one] if one < starts[gaining + 1] else len(areas)
        loses = items[two] if two < starts[losing + 1] else len(areas)
        if gains == loses:
            one += 1
            two += 1
            continue
        is_gain = gains < loses or count == 0
        areas[count, 0] = gains if is_gain else loses
        areas[count, 1] = 1 if is_gain else -1
        one += is_gain
        two += not is_gain
        count += 1
    return count


@kernel
def _keep(partners: Ints, costs: Floats, row: int, partner: int, cost: float) -> bool:
    """Put a partner in its place among the cheapest. True once all those kept are free."""
    at = costs.shape[1] - 1
    if cost >= costs[row, at]:
        return False
    while at and cost < costs[row, at - 1]:
        costs[row, at] = costs[row, at - 1]
        partners[row, at] = partners[row, at - 1]
        at -= 1
    costs[row, at] = cost
    partners[row, at] = partner
    return bool(costs[row, -1] == 0)
