"""A source's tags, sorted into loops by their names."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from .conventions import ROLES, Convention, Parameter
from .loops import LoopSettings
from .tagnames import USUAL, Signal, TagGrammar, TagInfo, short_name

_NEEDED = {"pv", "sp", "op"}


class Catalog:
    """Control systems ignore case, so a loop's key is its name in lower case."""

    def __init__(self, tags: Sequence[TagInfo], conventions: Mapping[str, Convention]) -> None:
        self.tags = {tag.name: tag for tag in tags}
        self.names: dict[str, str] = {}
        self.signals: dict[str, dict[Parameter, str]] = {}
        self.systems: dict[str, str | None] = {}  # of the convention that explains most of a loop's tags
        self.key_of: dict[str, str] = {}
        self.grammar = TagGrammar(conventions) if conventions else USUAL
        self._folded = {name.casefold(): name for name in self.tags}
        self._with_unit = {_compact(tag.name + tag.unit): tag.name for tag in tags if tag.unit}
        for key, readings in _by_loop({name: self.grammar.readings(name) for name in self.tags}).items():
            self._add(key, readings)
        self._by_short_name: dict[str, list[str]] = defaultdict(list)
        for key in self.signals:
            self._by_short_name[short_name(key)].append(key)

    def _add(self, key: str, readings: list[tuple[str, Signal]]) -> None:
        explained: dict[str, set[Parameter]] = defaultdict(set)
        for _, signal in readings:
            explained[signal.system].add(signal.role)
        whole = [system for system in self.grammar.conventions if explained[system] >= _NEEDED]
        system = max(whole, key=lambda system: len(explained[system]), default=None)
        counted = [(tag, signal) for tag, signal in readings if signal.sure or signal.system == system]
        if not counted:
            return
        self.names[key] = counted[0][1].loop
        self.key_of |= {tag: key for tag, _ in counted}
        signals = self.signals[key] = {}
        for tag, signal in sorted(counted, key=lambda pair: (not pair[1].states, pair[1].rank)):
            if tag not in signals.values():
                signals.setdefault(signal.role, tag)
        if "pv" not in signals and "op" in signals and key in self._folded:
            signals["pv"] = self._folded[key]  # many PI sites log the PV under the loop's bare name
        self.systems[key] = self.grammar.conventions[system].system if system else None

    def spelled(self, tag: str) -> str | None:
        """`tag` as the source spells it, if the source has it. It may be written with its unit, as in a header."""
        return tag if tag in self.tags else self._folded.get(tag.casefold()) or self._with_unit.get(_compact(tag))

    def loop_key(self, name: str, settings: LoopSettings) -> str | None:
        """Which of the source's loops a loop of the site file is: by its written tags, its name or a former name."""
        pv, op = (self.spelled(tag) or tag if tag else "" for tag in (settings.pv, settings.op))
        written = [self.key_of.get(op, ""), self.key_of.get(pv, "")]
        if pv and self.signals.get(written[0], {}).get("pv", pv) != pv:  # that OP's SP is for another PV
            del written[0]
        for key in (name.casefold(), *written, *(alias.casefold() for alias in settings.aliases)):
            if key in self.signals:
                return key
        alike = self._by_short_name.get(name.casefold(), [])
        return alike[0] if len(alike) == 1 else None


def _compact(text: str) -> str:
    return re.sub(r"[\s()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())


def _by_loop(readings: Mapping[str, Sequence[Signal]]) -> dict[str, list[tuple[str, Signal]]]:
    """Each tag's readings as a parameter of one loop. A_SP_OUT may be A's SP or A_SP's OP: the fuller loop has it."""
    roles = {(s.loop.casefold(), s.role) for signals in readings.values() for s in _sure(signals) if s.role in ROLES}
    fullness = Counter(key for key, _ in roles)
    by_loop: dict[str, list[tuple[str, Signal]]] = defaultdict(list)
    for tag, signals in readings.items():
        keys = [signal.loop.casefold() for signal in _sure(signals) or signals]
        if key := max(keys, key=fullness.__getitem__, default=""):
            by_loop[key] += [(tag, signal) for signal in signals if signal.loop.casefold() == key]
    return by_loop


def _sure(signals: Iterable[Signal]) -> list[Signal]:
    return [signal for signal in signals if signal.sure]
