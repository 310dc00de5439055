"""Sorting a plant's tones into groups that each are one oscillation.

Each oscillating tone is held against a bounded number of others of like period, and no table of all pairs is built.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from .locking import FEWEST_CYCLES, Lock, Reference
from .tones import Tone

HARMONICS = (2, 3, 4, 5)
NEAR_PERIOD = 1.3  # an irregular cycle's peak moves by this much from one signal to another
MOST_MISSES = 300  # per reference; the nearest in period are tried first
RECRUITERS = 4  # how many of a group's members serve as references
ODDS_PER_RIVAL = 300.0


@dataclass(frozen=True, slots=True)
class Member:
    tone: Tone
    lock: Lock | None = None  # None for the group's reference
    harmonic: int = 1


def group_tones(tones: Sequence[Tone], *, faulty: Collection[str] = ()) -> list[tuple[Member, ...]]:
    """The groups of two signals or more, each with its reference first.

    A group starts from a regular oscillation, or from a less regular one in a loop named in `faulty`. Tones on
    different clocks, or that do not overlap in time, are never compared.
    """
    by_clock: dict[str | None, list[Tone]] = defaultdict(list)
    for tone in sorted(tones, key=lambda tone: (-tone.clarity, tone.name, tone.period_s)):
        by_clock[tone.clock].append(tone)
    groups = (group for some in by_clock.values() for group in _Sorter(some, faulty).groups())
    return [distinct for group in groups if len(distinct := _one_per_signal(group)) > 1]


class _Sorter:
    """The tones of one clock, clearest first, and the groups found so far."""

    def __init__(self, tones: list[Tone], faulty: Collection[str]) -> None:
        self._tones = tones
        self._leads = [tone.strength >= 1 or tone.name in faulty for tone in tones]
        self._log_period = np.log([tone.period_s for tone in tones])
        self._by_period = np.argsort(self._log_period, kind="stable")
        self._ascending = self._log_period[self._by_period]
        self._start_s = np.array([tone.start_s for tone in tones])
        self._end_s = np.array([tone.end_s for tone in tones])
        self._free = np.ones(len(tones), dtype=bool)  # not yet a member of another's group

    def groups(self) -> list[list[Member]]:
        found: dict[int, list[Member]] = {}
        for index, tone in enumerate(self._tones):
            if self._free[index] and self._leads[index]:
                self._free[index] = False
                found[index] = [Member(tone), *self._gather(index)]
        self._free[list(found)] = True  # a whole group may yet turn out to be a harmonic of another
        for index in sorted(found, key=lambda index: -self._log_period[index]):
            reference = Reference(self._tones[index])
            for harmonic in HARMONICS if index in found else ():
                for other, lock in self._recruit(reference, harmonic):
                    joining = [Member(self._tones[other], lock), *found.pop(other, [])[1:]]
                    found[index] += [Member(one.tone, one.lock, harmonic * one.harmonic) for one in joining]
        return list(found.values())

    def _gather(self, index: int) -> list[Member]:
        joined = self._recruit(Reference(self._tones[index]), 1)
        for recruiter in sorted(other for other, _ in joined if self._leads[other])[: RECRUITERS - 1]:
            joined += self._recruit(Reference(self._tones[recruiter]), 1)
        return [Member(self._tones[other], lock) for other, lock in joined]

    def _recruit(self, reference: Reference, harmonic: int) -> list[tuple[int, Lock]]:
        """The free tones that lock to `reference`. The more rivals have a like period, the more evidence it takes."""
        tone = reference.tone
        wanted = math.log(tone.period_s / harmonic)
        rivals = self._by_period[slice(*np.searchsorted(self._ascending, [wanted - 0.5, wanted + 0.5]))]
        shared_s = np.minimum(self._end_s[rivals], tone.end_s) - np.maximum(self._start_s[rivals], tone.start_s)
        rivals = rivals[self._free[rivals] & (shared_s >= FEWEST_CYCLES * tone.period_s)]
        distance = np.abs(self._log_period[rivals] - wanted)
        near = distance < math.log(NEAR_PERIOD) / harmonic
        locks: list[tuple[int, Lock]] = []
        for tried, other in enumerate(rivals[near][np.argsort(distance[near], kind="stable")].tolist()):
            if tried - len(locks) >= MOST_MISSES // harmonic**2:
                break
            if lock := reference.lock(self._tones[other], harmonic=harmonic):
                locks.append((other, lock))
        sure = sum(lock.log_odds > math.log(ODDS_PER_RIVAL) for _, lock in locks)
        needed = math.log(ODDS_PER_RIVAL * harmonic * (1 + rivals.size - sure))
        locks = [(other, lock) for other, lock in locks if lock.log_odds > needed]
        self._free[[other for other, _ in locks]] = False
        return locks


def _one_per_signal(group: list[Member]) -> tuple[Member, ...]:
    first: dict[str, Member] = {}
    for member in group:
        first.setdefault(member.tone.name, member)
    return tuple(first.values())
