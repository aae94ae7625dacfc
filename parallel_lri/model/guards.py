"""Noticing that a solution is outgrowing its grid or its step."""

from dataclasses import dataclass

from .diagnostics import Measures

MASS_DRIFT = 1e-2
TAIL = 1e-5
# Rough data have a heavy tail from the start, and the peak of data with aligned phases feeds it up to 40-fold.
TAIL_GROWTH = 50


@dataclass(frozen=True)
class Baseline:
    """What drifts are measured from: the start of the run, or its last change of grid."""

    time: float
    mass: float
    energy: float
    tail: float


class Watch:
    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self._given: set[str] = set()

    def warnings(self, time: float, now: Measures) -> list[str]:
        """Each warning is given once."""
        start, found = self.baseline, {}
        if now.tail > max(TAIL, TAIL_GROWTH * start.tail):
            found["tail"] = (
                f"the solution is outgrowing the grid: at t = {time:.6g} the outer third of the modes holds "
                f"{now.tail:.1e} of the mass, up from {start.tail:.1e}. Restart from an earlier checkpoint with "
                "a finer grid.shape, or for strang and lie first try a smaller time.step. If max_abs soars too, "
                "the solution may be collapsing"
            )
        if abs(now.row["mass"] - start.mass) > MASS_DRIFT * start.mass:
            found["mass"] = (
                f"the step is too large for this solution: by t = {time:.6g} the mass has drifted by "
                f"{drift(start.mass, now.row['mass'])}. Use a smaller time.step, or for long runs the "
                "scheme lri2-symmetric"
            )
        new = [message for kind, message in found.items() if kind not in self._given]
        self._given.update(found)
        return new


def drift(before: float, after: float) -> str:
    return f"{(after - before) / abs(before):+.2e} (relative)" if before else f"{after:+.2e} (absolute)"
