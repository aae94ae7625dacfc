"""What is to be solved, and how. Nothing here allocates a field or starts MPI."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..equation.equation import Equation
from ..foundations.grid import Grid
from ..inputs import values
from ..inputs.keys import key
from ..schemes import Scheme
from .control import Control


@dataclass(frozen=True)
class Backend:
    """What does the arithmetic, in which precision, and on which grid of ranks."""

    engine: str = "compiled"
    precision: str = "double"
    process_grid: Sequence[int] | None = None


@dataclass(frozen=True)
class ExtraMemory:
    """What the caller will hold beside the steps' own arrays, for the memory estimate."""

    fields: int = 0  # of its own, for each component
    values: bool = True  # whether it ever sets or reads the values at the points
    norms: Sequence[float] = ()  # whose weights the diagnostics tabulate


@dataclass(frozen=True)
class GuardSwitches:
    """[guards]: which of them are on."""

    drift: bool = key(values.switch, True)  # of the mass and the energy
    growth: bool = key(values.switch, True)  # of the norm, which ends a run
    resolution: bool = key(values.switch, True)  # whether the grid and the box hold the solution
    step: bool = key(values.switch, True)  # whether the scheme and the step suit it


@dataclass(frozen=True)
class Problem:
    """All about a run that its steps do not change. The rest is its `State`."""

    grid: Grid
    equation: Equation
    scheme: Scheme
    control: Control = Control()
    backend: Backend = Backend()
    extra_memory: ExtraMemory = ExtraMemory()
    guards: GuardSwitches = GuardSwitches()
