"""How far a study has come, and a line that says so."""

import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Counts are of data sets, over all settings. `resumed` of those done are from a checkpoint."""

    done: int
    total: int
    resumed: int
    workers: int
    seconds: float
    seconds_left: float | None

    def __str__(self) -> str:
        text = f"{self.done:,} of {self.total:,} data sets"
        if self.resumed:
            text += f" ({self.resumed:,} resumed)"
        if self.done == self.total:
            return f"{text} in {duration(self.seconds)}"
        if not self.workers:
            return f"{text}, waiting for a worker"
        return text if self.seconds_left is None else f"{text}, {duration(self.seconds_left)} left"


def duration(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 1), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


class ProgressLine:
    """Writes over one line of a terminal. A log gets a new line now and then."""

    def __init__(self) -> None:
        self._is_live = sys.stderr.isatty()
        self._due, self._text = 0.0, ""

    def __call__(self, progress: Progress) -> None:
        text, now = str(progress), time.monotonic()
        if text == self._text or (now < self._due and progress.done < progress.total):
            return
        line = f"\r{text:<{len(self._text)}}" if self._is_live else f"{text}\n"
        print(line, end="", file=sys.stderr, flush=True)
        self._text, self._due = text, now + (0.2 if self._is_live else 10)

    def close(self) -> None:
        if self._is_live and self._text:
            print(file=sys.stderr)
