"""Trying a file: an uploaded export is read, its loops are confirmed, and they are assessed in the background."""

import re
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from ...core.errors import InputError, LoopwatchError
from ...core.front import Front
from ...diagnosis.results import PlantResult
from ...runtime.task import Task
from ..exports import Exports, open_exports
from .assessed_loop import AssessedLoop
from .assessment import assess_exports, report_html
from .loop_choices import LoopChoice, as_chosen, choices_for, proposed_choices

MOST_KEPT = 8
KEPT_HOURS = 12
MOST_FILES = 100
_LONGEST_NAME_BYTES = 150  # with the temporary folder, within the 260 characters of a Windows path


@dataclass
class Trial(Task):
    id: str
    folder: Path
    files: list[Path]
    begun: float = field(default_factory=time.monotonic)
    options: dict[str, Any] = field(default_factory=dict)  # of `open_exports`
    exports: Exports | None = None  # None if the files cannot be read; `problem` then says why
    choices: list[LoopChoice] = field(default_factory=list)
    proposed: bool = False  # the choices came from the signals' behaviour, not from their names
    assessed: tuple[Exports, PlantResult] | None = None

    def read(self, options: dict[str, Any], choices: Sequence[LoopChoice] | None = None) -> None:
        """Keep the user's `choices`, and read the files again if `options` have changed or they could not be read."""
        self._require_idle()
        self.choices, self.problem, self.assessed = list(self.choices if choices is None else choices), "", None
        if self.exports and options == self.options:
            return
        self.options, self.exports = options, None
        try:
            self.exports = open_exports(self.files, front=Front.DASHBOARD, needs_loops=False, **options)
        except LoopwatchError as error:
            self.problem = str(error)
        else:
            named = choices_for(self.exports, self.choices)
            self.choices = named or proposed_choices(self.exports) or [LoopChoice(self.files[0].stem)]
            self.proposed = not named and bool(self.choices[0].pv)

    def start(self) -> None:
        """Assess the ticked loops."""
        self._require_idle()
        if self.exports is None:
            raise InputError(self.problem)
        exports = as_chosen(self.exports, self.choices)
        self.assessed = None

        def work() -> None:
            self.assessed = exports, assess_exports(exports, workers=None, progress=self.note)

        self.begin(work)

    def outcome(self) -> tuple[Exports, PlantResult]:
        if self.assessed is None:
            raise InputError("The file has not been assessed yet. Confirm its loops under “Try a file”.")
        return self.assessed

    def loop(self, name: str) -> AssessedLoop:
        exports, plant = self.outcome()
        results = {one.name: one for one in plant.loops}
        if (result := results.get(name)) is None:
            raise InputError(f"No loop named {name!r} was assessed in this file.")
        loop = exports.layout.loops[name]
        return AssessedLoop(exports.site, loop, result, exports.source, exports.window, results.get)

    def report(self) -> str:
        return report_html(*self.outcome())

    def _require_idle(self) -> None:
        if self.progress:
            raise InputError("The file is being assessed; wait for that to end.")


class Trials:
    """The latest uploads, in a temporary folder that goes with the process."""

    def __init__(self) -> None:
        self._root: tempfile.TemporaryDirectory[str] | None = None
        self._trials: dict[str, Trial] = {}
        self._lock = threading.Lock()

    def add(self, uploads: Iterable[tuple[str, IO[bytes]]]) -> Trial:
        """Keep and read files, each given by its name and its content."""
        uploads = list(uploads)
        if not 0 < len(uploads) <= MOST_FILES:
            raise InputError(f"Choose from 1 to {MOST_FILES} files.")
        with self._lock:
            self._root = self._root or tempfile.TemporaryDirectory(prefix="loopwatch-", ignore_cleanup_errors=True)
        name = secrets.token_hex(8)
        trial = Trial(name, Path(self._root.name) / name, [])
        try:
            for number, (file_name, content) in enumerate(uploads):
                path = trial.folder / str(number) / _safe_name(file_name)
                path.parent.mkdir(parents=True)
                with path.open("wb") as file:
                    shutil.copyfileobj(content, file)
                trial.files.append(path)
        except OSError as error:
            shutil.rmtree(trial.folder, ignore_errors=True)
            raise LoopwatchError(f"The server cannot keep the file: {error.strerror}.") from None
        with self._lock:
            self._trials[name] = trial
        self._forget_old()
        trial.read({})
        return trial

    def get(self, name: str) -> Trial:
        self._forget_old()
        if (trial := self._trials.get(name)) is None:
            raise InputError(
                f"That file is no longer here: the latest {MOST_KEPT} are kept for {KEPT_HOURS} hours. Drop it again."
            )
        return trial

    def _forget_old(self) -> None:
        with self._lock:
            for age, trial in enumerate(reversed(list(self._trials.values()))):
                if age >= MOST_KEPT or time.monotonic() - trial.begun > KEPT_HOURS * 3600:
                    shutil.rmtree(self._trials.pop(trial.id).folder, ignore_errors=True)


def _safe_name(name: str) -> str:
    """The name counts, since a file of bare PV and OP columns is a loop named after it; its folder does not."""
    name = re.sub(r'[<>:"|?*\x00-\x1f\ud800-\udfff]', "_", re.split(r"[/\\]", name)[-1]).strip(" .") or "export.csv"
    if len(name.encode()) > _LONGEST_NAME_BYTES:  # the end holds the file's type, and often what tells it from others
        name = "…".join(part.decode(errors="ignore") for part in (name.encode()[:100], name.encode()[-45:]))
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", name) else name
