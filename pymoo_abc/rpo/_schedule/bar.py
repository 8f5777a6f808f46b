"""Shows how far a schedule's search is."""

from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


class Bar:
    """On a terminal, a bar for one pass after another. In a log, a line for each stage."""

    def __init__(self, wanted: bool) -> None:
        self._wanted, self._console = wanted, Console(stderr=True)
        self._is_live = wanted and (self._console.is_terminal or self._console.is_jupyter)
        columns = BarColumn(30), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._console, transient=True, disable=not self._is_live)
        self._task, self._passes = self._bar.add_task(""), 0
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_live:
            self._bar.stop()

    def begin(self, stage: str, steps: int) -> None:
        self._passes += 1
        self._bar.reset(self._task, total=steps, description=f"Pass {self._passes}: {stage}")
        if not self._is_live:
            self.say(f"Stage: {stage}")

    def advance(self, steps: int) -> None:
        self._bar.advance(self._task, steps)

    def say(self, text: str) -> None:
        """Print `text`, unless that has been done."""
        if self._wanted and text not in self._said:
            self._said.add(text)
            self._console.print(text, markup=False, highlight=False, soft_wrap=True)
