"""What `verbose` shows: whole lines, which suit a terminal, a notebook and a log alike."""

import math
import sys
import time
from collections import Counter

#: At `verbose=1`, the seconds from one line until another is due.
_INTERVAL = 0.5


class Progress:
    """Takes the solver's reports during one call of `fit` or of a path function."""

    def __init__(self, name: str, shows_all: bool) -> None:
        self._name, self._shows_all = name, shows_all
        self._start, self._last = time.monotonic(), -math.inf
        self._folds = range(0)
        self._fits_a_fold = 0
        self._done: Counter[int] = Counter()

    def begin_paths(self, folds: int, fits_a_fold: int) -> None:
        """Says what the next call of the solver fits. Without folds, that is all rows once."""
        self._folds = range(self._folds.stop, self._folds.stop + folds)
        self._fits_a_fold, self._done = fits_a_fold, Counter()

    def __call__(
        self,
        passes: float,
        objective: float | None,
        gap: float | None,
        place: tuple[int, int] | None,
    ) -> None:
        """Reports an epoch, or the fit at a `place` among the folds and the penalties."""
        text, is_last = f"pass {passes:.1f}", False
        if place is not None:
            fold, penalty = place
            self._done[fold] += 1
            is_last = self._done[fold] == self._fits_a_fold
            text = f"fold {self._folds[fold] + 1}, " if self._folds else ""
            text += f"fit {self._done[fold]} of {self._fits_a_fold}, penalty {penalty + 1}"
            text += f", {passes:.1f} passes"
        if is_last or self._shows_all or time.monotonic() >= self._last + _INTERVAL:
            self.say(text, objective, gap)

    def say(self, text: str, objective: float | None = None, gap: float | None = None) -> None:
        """Shows a line now."""
        self._last = time.monotonic()
        text += "" if objective is None else f", objective {objective:.8g}"
        text += "" if gap is None else f", gap {gap:.1e}"
        seconds = self._last - self._start
        print(f"[{self._name} {seconds:.2f} s] {text}", file=sys.stderr, flush=True)
