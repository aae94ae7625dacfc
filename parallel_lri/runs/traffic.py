"""Telling a run that mostly waits for the network what would send less."""

from ..evolution.evolution import Evolution

MOSTLY = 0.5  # of the time
ENOUGH_SECONDS, ENOUGH_STEPS = 1.0, 10  # to judge by


class TrafficAdvice:
    """Judges by this rank's own meter, so it needs no communication and only rank 0's word is printed."""

    def __init__(self, evolution: Evolution, started: float) -> None:
        self._evolution, self._started, self._first_step = evolution, started, evolution.clock.step
        self._sent_before = evolution.engine.meter.bytes
        self._remedies = self._find_remedies()

    def _find_remedies(self) -> list[str]:
        problem, remedies = self._evolution.problem, []
        if problem.backend.precision == "double":
            remedies.append('time.precision = "mixed" sends half as much, and stays within about 1e-7')
        if problem.scheme.name == "lri2":
            remedies.append('time.scheme = "lri2-merged" sends half as much in a step')
        return [*remedies, "fewer nodes would cost fewer core-hours, if they hold the grid"]

    def due(self, now: float) -> str | None:
        """The advice, the first time that it applies."""
        meter, elapsed = self._evolution.engine.meter, now - self._started
        if not self._remedies or meter.bytes == self._sent_before or elapsed < ENOUGH_SECONDS:
            return None
        if self._evolution.clock.step < self._first_step + ENOUGH_STEPS or meter.seconds < MOSTLY * elapsed:
            return None
        remedies, self._remedies = self._remedies, []
        return f"note: this run waits for the network {meter.seconds / elapsed:.0%} of the time: {'; '.join(remedies)}."
