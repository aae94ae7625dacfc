"""The keys that describe the field at the start, with their checks and defaults."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ..foundations.errors import InputError
from ..foundations.hashing import component_seed
from ..inputs import keys, values
from ..inputs.keys import DataFile, key

KINDS = {
    "rough": ("regularity", "decay"),
    "random": ("regularity", "decay", "seed", "amplitude", "distribution"),
    "ground_state": ("expression", "rotation"),
    "formula": ("expression",),
    "file": ("path", "dataset", "space", "frame", "axes", "resample"),
}

SPECTRUM_KEYS = "regularity", "decay", "amplitude"
_NEEDED = {"formula": "expression", "file": "path", "ground_state": "mass"}  # by kind


@dataclass(frozen=True)
class Initial:
    """[initial]. Where a case has a formula, a program may also give an array or a function."""

    kind: str | None = key(values.choice(KINDS), None)  # with components, each may have its own
    regularity: float | None = key(values.number, None)
    decay: float | None = key(values.number, None)
    seed: int | None = key(values.count, None)
    amplitude: str | None = key(values.formula, None)
    distribution: str | None = key(values.choice(("phase", "gaussian")), None)
    expression: Any = key(values.formula, None)
    path: str | None = key(values.path, None)
    dataset: str | tuple[str, ...] | None = key(values.names, None)
    space: str | None = key(keys.space, None)
    frame: int | None = key(values.whole_number, None)
    axes: str | None = key(values.axes, None)
    resample: bool | None = key(values.switch, None)
    factor: Any = key(values.formula, None)
    mass: float | None = key(values.non_negative, None)  # 0 leaves a component empty
    rotation: float | None = key(values.number, None)
    noise: Any = key(values.formula, None)

    @property
    def file(self) -> DataFile | None:
        return DataFile(**{last: getattr(self, last) for last in KINDS["file"]}) if self.path else None

    def exponent(self, ndim: int) -> float:
        """p in |û| = √2 (1 + |k|)^−p."""
        return self.decay if self.decay is not None else ndim / 2 + (self.regularity or 0)


def keys_with_a_meaning(initial: Initial) -> set[str]:
    is_random = initial.kind == "random" or initial.noise is not None
    return {"kind", "mass", "factor", "noise", *KINDS.get(initial.kind or "", ()), *(["seed"] if is_random else [])}


def completed(initial: Initial, name: str = "initial") -> Initial:
    """Checked, and with the defaults of its kind."""
    if initial.kind is None:
        raise InputError(f"{name}.kind is missing")
    if initial.mass == 0:
        raise InputError(f"{name}.mass: expected a number above 0, not 0")
    meaningful, kind = keys_with_a_meaning(initial), f'{name}.kind = "{initial.kind}"'
    for last, value in asdict(initial).items():
        if value is not None and last not in meaningful:
            raise InputError(f"{name}.{last} has no meaning for {kind}")
    if needed := _NEEDED.get(initial.kind):
        if getattr(initial, needed) is None:
            raise InputError(f"{name}.{needed} is missing; {kind} needs it")
    elif len(given := [f"{name}.{last}" for last in SPECTRUM_KEYS if getattr(initial, last) is not None]) > 1:
        raise InputError(f"{' and '.join(given)} both set the spectrum; give one of them")
    elif not given:
        initial = replace(initial, regularity=4.0)
    if initial.distribution == "phase":  # the default, which earlier cases could not name
        initial = replace(initial, distribution=None)
    return replace(initial, seed=initial.seed or 0) if "seed" in meaningful else initial


def emptied(initial: Initial) -> Initial:
    """What a mass of 0 means for a component: only its noise is left."""
    seed = None if initial.noise is None else initial.seed
    return Initial("formula", expression="0", noise=initial.noise, seed=seed)


def for_component(initial: Initial, index: int) -> Initial:
    """With random numbers of its own."""
    return initial if initial.seed is None else replace(initial, seed=component_seed(initial.seed, index))
