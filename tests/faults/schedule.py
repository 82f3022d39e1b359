"""Which faults happen, and when. It follows from the seed alone."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Each spell leaves some kinds out. Otherwise the gateway would never live long, nor a link stay up.
SPELL = 30


class Kind(NamedTuple):
    name: str
    weight: float
    # What it befalls. One thing suffers one fault at a time.
    targets: Sequence[str]
    longest: float


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str
    start: float
    seconds: float
    # For its own random choices.
    seed: int


def schedule(kinds: Sequence[Kind], seed: int, count: int, seconds: float) -> list[Fault]:
    """`count` faults within `seconds`. Every kind comes once before any comes twice."""
    chance = random.Random(seed)
    free_at: dict[str, float] = {}
    faults: list[Fault] = []
    untried = list(kinds)
    spells = _spells(kinds, chance)
    for start in sorted(chance.uniform(0, seconds) for _ in range(count)):
        choices = (_open(wanted, free_at, start) for wanted in (untried, next(spells), kinds))
        possible = next(filter(None, choices))
        kind, targets = chance.choices(possible, [kind.weight for kind, _ in possible])[0]
        untried = [other for other in untried if other != kind]
        # Most are brief.
        lasts = min(kind.longest * chance.random() ** 2, seconds - start)
        faults.append(Fault(kind.name, chance.choice(targets), start, lasts, chance.getrandbits(32)))
        free_at[faults[-1].target] = start + lasts
    return faults


def each_then_any(kinds: Sequence[str], count: int, chance: random.Random) -> list[str]:
    """For faults that come in turn. Every kind comes once before any comes twice."""
    return [*chance.sample(kinds, len(kinds)), *chance.choices(kinds, k=count)][:count]


def _spells(kinds: Sequence[Kind], chance: random.Random) -> Iterator[list[Kind]]:
    while True:
        yield from [[kind for kind in kinds if chance.random() < 0.7]] * SPELL


def _open(kinds: Sequence[Kind], free_at: Mapping[str, float], now: float) -> list[tuple[Kind, list[str]]]:
    free = [(kind, [target for target in kind.targets if free_at.get(target, 0) <= now]) for kind in kinds]
    return [(kind, targets) for kind, targets in free if targets]
