"""Forcing: white noise in time on chosen modes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from ..foundations.errors import InputError
from ..inputs import values
from ..inputs.keys import Key, key
from ..inputs.white_noise import WhiteNoise
from .reader import Reader
from .spec import Spec, WithComponents, value_text
from .term import Term


@dataclass(frozen=True)
class ForcingKeys:
    """The keys of equation.forcing."""

    amplitude: str = key(values.formula)
    seed: int = key(values.count, 0)


@dataclass(frozen=True)
class Forcing(Term):
    """It adds √τ f(k) ξ to û after each step."""

    f_xi: WhiteNoise

    spec = Spec(
        "forcing",
        Key(lambda amplitude: ForcingKeys(values.formula(amplitude)), None, tables=(ForcingKeys,)),
        notation="+ i forcing",
        example="0.01 * (k < 3)",
        components=WithComponents.OWN,
        describe=lambda keys: f"forcing with seed {keys.seed}, {value_text(keys.amplitude)}" if keys else "",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self | None:
        if not isinstance(table := asdict(value) if isinstance(value, ForcingKeys) else value, Mapping):
            table = {"amplitude": value}
        if set(table) - {"seed"} != {"amplitude"}:
            raise InputError("forcing takes an amplitude, and may take a seed")
        seed = values.parse("the forcing's seed", values.count, table.get("seed", 0))
        if table["amplitude"] is None:
            return None
        label = reader.arguments.label("equation.forcing.amplitude", reader.label)
        return cls(WhiteNoise.of(reader.arguments.field(label, table["amplitude"], fourier=True), seed, reader.grid))

    def noise(self) -> WhiteNoise:
        return self.f_xi
