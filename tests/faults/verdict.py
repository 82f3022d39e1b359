"""The outcome of a run."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field


def tally_of(kinds: Iterable[str]) -> Counter[str]:
    """It lists the kinds in this order, those that never come included."""
    return Counter(dict.fromkeys([*kinds, "in all"], 0))


@dataclass
class Verdict:
    # How many of each kind were inflicted, and signs that they were felt.
    faults: Counter[str] = field(default_factory=Counter)
    effects: Counter[str] = field(default_factory=Counter)
    checked: Counter[str] = field(default_factory=Counter)
    # By the promise that is broken.
    broken: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def fail(self, promise: str, detail: str) -> None:
        self.broken[promise].append(detail)

    def note_longest(self, name: str, seconds: float) -> None:
        self.checked[f"ms: {name}"] = max(self.checked[f"ms: {name}"], round(seconds * 1000))
