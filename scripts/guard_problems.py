"""Families of ordinary problems, from which `score_guards.py` draws at random."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import pi, sqrt
from typing import Any

import parallel_lri as lri


@dataclass(frozen=True)
class Problem:
    """An equation and its data in a centred box, with a grid that resolves them.

    If it is meant to lie in `open_space`, the box is large enough for that. Data of None are the ground state.
    """

    name: str
    shape: tuple[int, ...]
    side: float
    end: float
    terms: dict[str, Any]
    data: Any
    keys: dict[str, Any] = field(default_factory=dict)
    open_space: bool = False
    precision: str = "double"

    def started(self, shape: tuple[int, ...], side: float, **options: Any) -> lri.Solver:
        solver = lri.Solver(lri.Grid(shape, side, origin="centre"), **options, **self.terms)
        if self.data is None:
            solver.ground_state(**self.keys)
        else:
            solver.set(self.data, **self.keys)
        return solver


Draw = Callable[[float, float], float]  # between two numbers, evenly in their logarithm
HALF, TRAP = {"dispersion": 0.5}, {"dispersion": 0.5, "potential": "x^2 / 2"}


def either(draw: Draw, *choices: Any) -> Any:
    return choices[int(draw(1e3, 1e4) // 10) % len(choices)]


def moving_soliton(draw: Draw) -> Problem:
    a, k = draw(0.7, 2), round(draw(0.125, 25) * 8) / 8
    return Problem("soliton", (1024,), 16 * pi, draw(1, 8), {"nonlinearity": 2}, f"{a} * sech({a} * x) * exp({k}j * x)")


def collision(draw: Draw) -> Problem:
    a, k = draw(0.8, 1.6), draw(1, 6)
    data = f"sech(x + 8) * exp({k}j * x) + {a} * sech({a} * (x - 8)) * exp(-{k}j * x)"
    return Problem("collision", (512,), 60, 16 / k, {"nonlinearity": 1, "dispersion": 0.5}, data)


def breather(draw: Draw) -> Problem:
    terms = {"nonlinearity": 1, "dispersion": 0.5}
    return Problem("breather", (512,), 40, draw(1, 6), terms, f"{draw(1.3, 2.6)} * sech(x)")


def dark_solitons(draw: Draw) -> Problem:
    terms, a = {"nonlinearity": -1, "dispersion": 0.5}, draw(0.8, 1.4)
    return Problem("dark", (512,), 80, draw(3, 60), terms, f"{a} * tanh({a} * (x + 20)) * tanh({a} * (x - 20))")


def modulation(draw: Draw) -> Problem:
    data = f"{draw(0.8, 1.5)} * (1 + {draw(0.01, 0.2)} * cos(x))"
    return Problem("modulation", (128,), 2 * pi, draw(1, 5), {"nonlinearity": 2}, data)


def rough(draw: Draw) -> Problem:
    keys = {"regularity": draw(2, 4), "seed": int(draw(1, 1e6)), "mass": 2 * pi * draw(0.5, 3)}
    keys["factor"] = f"exp({int(draw(0.2, 12))}j * x)"
    return Problem("rough", (128,), 2 * pi, draw(0.3, 3), {"nonlinearity": -1}, "random", keys)


def sloshing(draw: Draw) -> Problem:
    terms = {"nonlinearity": -draw(0.5, 50), "dispersion": 0.5, "potential": "x^2 / 2"}
    return Problem("trap", (256,), 30, draw(2, 12), terms, f"exp(-(x - {draw(0.5, 4)})^2 / 2)", {"mass": 1})


def scattering(draw: Draw) -> Problem:
    k = draw(1.5, 6)
    terms = {"nonlinearity": 1, "dispersion": 0.5, "potential": f"{draw(0.3, 1.5) * k * k / 2} * exp(-4 * x^2)"}
    return Problem("barrier", (512,), 60, 18 / k, terms, f"sech(x + 10) * exp({k}j * x)")


def cloud(draw: Draw) -> Problem:
    terms = {"nonlinearity": -draw(1, 60), "dispersion": 0.5, "potential": "(x^2 + y^2) / 2"}
    data = f"(1 + {draw(0.1, 3)} * (x + i * y)) * exp(-(x^2 + y^2) / 2 + {draw(0.2, 2)}j * x)"
    return Problem("cloud in 2D", (64, 64), 16, draw(0.5, 3), terms, data, {"mass": 1})


def imprinted(draw: Draw) -> Problem:
    g, place = draw(20, 300), draw(0.3, 2)
    width = (1.5 * g / 2**1.5) ** (-1 / 3) * draw(0.8, 1.5)  # near the healing length
    factor = either(draw, f"tanh((x - {place}) / {width})", f"exp({draw(0.5, 1.5)}j * tanh((x - {place}) / {width}))")
    keys = {"mass": 1, "factor": factor}
    return Problem("imprint", (256,), 24, draw(1, 5), TRAP | {"nonlinearity": -g}, None, keys)


def noisy(draw: Draw) -> Problem:
    """Faint white noise, which either seeds an instability or rides on a pulse."""
    keys = {"noise": draw(3e-7, 2e-6), "seed": int(draw(1, 1e6))}
    if either(draw, True, False):
        return replace(breather(draw), name="noisy pulse", keys=keys)
    a = draw(0.8, 1.5)
    return Problem("noisy wave", (128,), 4 * pi, draw(6, 9) / a**2, {"nonlinearity": 2}, a, keys)


def released(draw: Draw) -> Problem:
    g = draw(1, 100)
    speed = 2 * (1.5 * g / 2**1.5) ** (1 / 3) + 3  # of the cloud's rim, with room to spare
    terms = HALF | {"nonlinearity": -g}
    data = f"exp(-(x / {max(1, (1.5 * g) ** (1 / 3) / 1.5):.3g})^2 / 2)"
    return Problem("release", (512,), 96, draw(12, 36) / speed, terms, data, {"mass": 1}, open_space=True)


def beam(draw: Draw) -> Problem:
    terms, data = HALF | {"nonlinearity": either(draw, 1, -1) * draw(0.3, 4)}, "exp(-(x^2 + y^2) / 2)"
    data += either(draw, "", " * (x + i * y)")
    return Problem("beam", (96, 96), 32, draw(1, 3), terms, data, {"mass": 1}, open_space=True)


def pumped(draw: Draw) -> Problem:
    if either(draw, True, False):
        detuning = draw(4, 12)
        terms = {"potential": detuning, "dissipation": 1, "source": (pump := 1.1 * sqrt(detuning))}
        data = f"{pump} / (1 + i * {detuning}) + {sqrt(2 * detuning)} * exp(0.6j) * sech({sqrt(detuning)} * x)"
        return Problem("cavity", (192,), 16, draw(1, 6), terms, data)
    omega = draw(1, 6)  # the pump is at the frequency of the well's lowest state
    depth = draw(0.5, 3) * omega
    terms = HALF | {"nonlinearity": -draw(1e-3, 1), "potential": f"{omega}^2 * x^2 / 2 - {depth}"}
    terms["source"] = f"0.02 * exp(-{omega} * x^2 + {depth - omega / 2}j * t)"
    return Problem("pumped well", (48,), 12 / sqrt(omega), draw(15, 80) / omega, terms | {"dissipation": 0.01}, 0)


def lossy(draw: Draw) -> Problem:
    loss = either(
        draw,
        {"response": f"rho + {draw(0.003, 0.05)}j * rho^2"},
        {"absorption": f"{draw(0.5, 3)} * (1 - cos(pi * x / 15))^4 / 16"},
        {"dissipation": f"{draw(0.003, 0.05)} * k^2"},
    )
    return Problem("loss", (384,), 30, draw(1, 4), HALF | loss, f"{draw(1.2, 2.6)} * sech(x)")


def mixture(draw: Draw) -> Problem:
    terms = HALF | {"components": ["a", "b"]}
    if either(draw, True, False):
        terms["nonlinearity"] = [[1, (cross := draw(0.3, 2))], [cross, 1]]
        data = [f"{draw(1, 2.2)} * sech(x)", f"{draw(0.01, 1)} * sech(x - 1) * exp({draw(0.3, 2)}j * x)"]
        return Problem("two pulses", (384,), 36, draw(1, 3), terms, data)
    g, rabi = draw(2, 60), draw(0.5, 20)
    terms |= TRAP | {"nonlinearity": [[-g, -0.8 * g], [-0.8 * g, -0.9 * g]], "coupling": [[0, rabi], [rabi, 0]]}
    return Problem("Rabi", (192,), 24, draw(1, 5), terms, ["exp(-(x - 1)^2 / 4)", 0], {"mass": [1, 0]})


def driven_trap(draw: Draw) -> Problem:
    width = draw(0.008, 0.1)
    potential = either(
        draw,
        f"x^2 / 2 * (1 + {draw(0.1, 0.4)} * sin({draw(1.5, 2.2)} * t))",
        f"(x - {draw(0.2, 1)} * sin({draw(0.7, 100)} * t))^2 / 2",
        f"x^2 / 2 + {draw(0.3, 2) / width:.3g} * cos(pi * x / 2) * exp(-((t - 1) / {width})^2)",
    )
    terms = HALF | {"nonlinearity": -draw(0.3, 30), "potential": potential}
    return Problem("driven trap", (256,), 28, draw(2, 6), terms, "exp(-x^2 / 3)", {"mass": 1})


def reduced_precision(draw: Draw) -> Problem:
    problem = either(draw, breather, sloshing, modulation, rough)(draw)
    return replace(problem, precision=either(draw, "mixed", "mixed", "single"))


FAMILIES: dict[str, list[Callable[[Draw], Problem]]] = {
    "solitons": [moving_soliton, collision, breather, dark_solitons, scattering],
    "waves and rough data": [modulation, rough],
    "clouds in traps": [sloshing, cloud],
    "imprinted starts": [imprinted],
    "noisy starts": [noisy],
    "released clouds and beams": [released, beam],
    "pumps and losses": [pumped, lossy, pumped],
    "components": [mixture],
    "time-dependent traps": [driven_trap],
    "mixed and single precision": [reduced_precision],
}
