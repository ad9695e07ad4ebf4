"""How many runs are made between one fit and the next."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RefitSchedule:
    """Fits are made at checkpoints that depend only on the number of runs, so a resumed study finds them again.

    Steps are whole batches. They grow on long campaigns, where one run hardly changes the fit: from one run
    below 45 runs to a tenth of them beyond 220.
    """

    first: int = 0
    batch: int = 1

    def runs_to_next(self, runs: int) -> int:
        return self._checkpoints_around(runs)[1] - runs

    def previous(self, runs: int) -> int:
        return self._checkpoints_around(runs - 1)[0]

    def _checkpoints_around(self, runs: int) -> tuple[int, int]:
        if runs < self.first:
            return runs + 1 - self._step(runs), self.first
        last = self.first
        while last + self._step(last) <= runs:
            last += self._step(last)
        return last, last + self._step(last)

    def _step(self, runs: int) -> int:
        wanted = min(runs * (1 + runs / 100) / 32, runs / 10)
        return self.batch * max(1, int(wanted / self.batch))
