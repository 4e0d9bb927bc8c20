"""The inner loops of the search for a walk. They use integers only, so every machine finds the same one."""

from __future__ import annotations

from typing import Any

import numpy as np

from eigenshot.circuits.evolution.search import (
    GROUP,
    HASH,
    INDEX,
    KEPT,
    LATER,
    LAYER,
    LINK,
    OPEN,
    OPENS,
    PARENT,
    RANK,
    SCORE,
    UNOPENED,
    WAITING,
    XS,
    ZS,
    Rules,
)
from eigenshot.circuits.jit.compiler import bit_count, compiled


@compiled
def _cost(support: int, costs: np.ndarray) -> int:
    return costs[support] if len(costs) else bit_count(support) - 1


@compiled
def _linked(x: int, z: int, a: int, p: int, b: int, q: int) -> tuple[int, int]:
    """A string that anticommutes with one axis of a link gains the other."""
    at_a, at_b = -((x >> a & p >> 1 ^ z >> a & p) & 1), -((x >> b & q >> 1 ^ z >> b & q) & 1)
    return x ^ at_a & (q & 1) << b ^ at_b & (p & 1) << a, z ^ at_a & q >> 1 << b ^ at_b & p >> 1 << a


@compiled
def _is_free(state: np.ndarray, kept: int, count: int, term: int) -> bool:
    x, z, rank = state[XS, term], state[ZS, term], state[RANK, term]
    for other in range(kept, count):
        if state[RANK, other] < rank and bit_count(state[XS, other] & z ^ state[ZS, other] & x) & 1:
            return False
    return True


@compiled
def _follow(
    parent: np.ndarray, count: int, state: np.ndarray, candidate: np.ndarray, depth: int, kept: int
) -> tuple[int, bool]:
    """Apply a link and make every term that is due. Returns the new count, and whether a group opened."""
    a, p, b, q = candidate[LINK], candidate[LINK + 1], candidate[LINK + 2], candidate[LINK + 3]
    for at in range(count):
        state[XS, at], state[ZS, at] = _linked(parent[XS, at], parent[ZS, at], a, p, b, q)
    for row in range(RANK, INDEX + 1):
        for at in range(count):
            state[row, at] = parent[row, at]
    term, opened = kept, False
    while term < count:
        support, rank = state[XS, term] | state[ZS, term], state[RANK, term]
        opens = rank & UNOPENED == UNOPENED
        if (
            support & support - 1
            or (opens and not candidate[OPENS])
            or not _is_free(state, kept, count, term)
        ):
            term += 1
            continue
        if opens:
            opened = True
            for other in range(kept, count):
                if state[GROUP, other] == state[GROUP, term]:
                    state[RANK, other] = rank - count
        count -= 1
        index = state[INDEX, term]
        for row in range(INDEX + 1):
            state[row, term] = state[row, count]
        state[RANK, count], state[INDEX, count] = depth, index
        term = kept
    return count, opened


@compiled
def _lowest_rank(state: np.ndarray, kept: int, count: int) -> int:
    lowest = 1 << 62
    for term in range(kept, count):
        lowest = min(lowest, state[RANK, term])
    return lowest


@compiled
def _judge(state: np.ndarray, count: int, candidate: np.ndarray, rules: Rules) -> bool:
    """Fill in a score and a hash. Returns whether a term of the first tier still needs a link."""
    kept, _, _, costs, values, promise, sizes, sums = rules
    front = _lowest_rank(state, kept, count) | UNOPENED
    score = mixed = needed = 0
    for at in range(count):
        support, rank = state[XS, at] | state[ZS, at], state[RANK, at]
        mixed += (support * 0x9E3779B1 + 77) * (state[INDEX, at] * state[INDEX, at] * 0x85EBCA6B + support)
        if at < kept:
            score += values[KEPT, _cost(support | rank, costs)]
            continue
        cost = _cost(support, costs)
        kind = OPEN if rank & UNOPENED else LAYER
        score += values[LATER if rank > front else WAITING if rank == front else kind, cost]
        needed |= cost if rank <= front else 0
        if rank == front:
            sums[state[GROUP, at]] += cost + 1
    for group in range(len(sums)):
        if sums[group]:
            score -= promise[4 * sums[group] // sizes[group] - 4]
            sums[group] = 0
    candidate[SCORE], candidate[HASH] = score, mixed
    return needed > 0


@compiled
def _mark_links(state: np.ndarray, count: int, rules: Rules, marks: np.ndarray) -> None:
    """Those that bring one of the nearest terms nearer, so that every search ends. Open groups go first."""
    kept, links, costs = rules.kept, rules.links, rules.costs
    for link in range(len(links)):
        marks[link] = count == kept
    lowest = _lowest_rank(state, kept, count)
    highest = lowest if lowest & UNOPENED == UNOPENED else (lowest | UNOPENED) - 1
    nearest, left = 1 << 62, rules.breadth
    for marking in range(2):
        for term in range(kept, count):
            x, z = state[XS, term], state[ZS, term]
            cost = _cost(x | z, costs)
            if not 0 < cost < nearest + marking or state[RANK, term] > highest:
                continue
            if left and _is_free(state, kept, count, term):
                nearest, left = cost, left - marking
                for link in range(len(links) * marking):
                    new_x, new_z = _linked(
                        x, z, links[link, 0], links[link, 1], links[link, 2], links[link, 3]
                    )
                    marks[link] |= _cost(new_x | new_z, costs) < cost


@compiled
def propose(
    states: np.ndarray,
    counts: np.ndarray,
    rules: Rules,
    spare: np.ndarray,
    marks: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write the states' candidates for the next link to `out`, and return how many there are."""
    # A plain 0 would count as a type of its own, for which `_follow` is compiled again.
    found: Any = np.int64(0)
    for parent in range(len(counts)):
        _mark_links(states[parent], counts[parent], rules, marks)
        for link in range(len(marks)):
            # A group that could open by chance may be better left for later, so both are tried.
            for opens in range(1, -1 if marks[link] else 1, -1):
                candidate = out[found]
                candidate[PARENT], candidate[OPENS] = parent, opens
                for at in range(4):
                    candidate[LINK + at] = rules.links[link, at]
                count, opened = _follow(states[parent], counts[parent], spare, candidate, found, rules.kept)
                goes_on = _judge(spare, count, candidate, rules)
                found += opens or (goes_on and count < counts[parent])
                if not opened:
                    break
    return found


@compiled
def advance(
    parents: np.ndarray, counts: np.ndarray, chosen: np.ndarray, depth: int, kept: int, states: np.ndarray
) -> None:
    """Write the states that the `chosen` candidates lead to, and their counts over their hashes."""
    for at in range(len(chosen)):
        parent, count = parents[chosen[at, PARENT]], counts[chosen[at, PARENT]]
        chosen[at, HASH] = _follow(parent, count, states[at], chosen[at], depth, kept)[0]
        for term in range(count, parent.shape[1]):
            states[at, RANK, term], states[at, INDEX, term] = parent[RANK, term], parent[INDEX, term]
