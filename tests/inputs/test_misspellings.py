"""An unknown key or function is answered with the one that does its job, or with none."""

import re

import numpy as np
import pytest

from parallel_lri import InputError
from parallel_lri.inputs.formula import Formula
from parallel_lri.inputs.misspellings import unknown_key

KNOWN = [
    *(f"equation.{word}" for word in ("nonlinearity", "potential", "dispersion", "absorption", "dissipation")),
    *("equation.forcing", "equation.forcing.seed", "initial.seed", "time.step", "time.end", "grid.shape"),
]


def offered(message):
    return re.findall(r"(?:did you mean| or) ([\w.]+)", str(message))


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("equation.damping", ["equation.absorption", "equation.dissipation"]),
        ("equation.gravity", ["equation.potential"]),
        ("equation.rotation", []),
        ("equation.dipolar", []),
        ("equation.diffusion", []),
        ("equation.distortion", []),
        ("time.start", []),
        ("qqq", []),
        ("equation.absorbtion", ["equation.absorption"]),
        ("equation.non_linearity", ["equation.nonlinearity"]),
        ("equation.disipation", ["equation.dissipation"]),
        ("time.stop", ["time.end"]),
        ("time.stpe", ["time.step"]),
        ("tmie.step", ["time.step"]),
        ("grid.dt", ["time.step"]),
        ("initial.sede", ["initial.seed"]),
        ("time.seed", ["equation.forcing.seed", "initial.seed"]),
    ],
)
def test_keys(key, meant):
    assert offered(unknown_key(key, KNOWN)) == meant


def test_a_key_is_offered_once_it_exists():
    known = [*KNOWN, "equation.kernel", "initial.rotation"]
    assert offered(unknown_key("equation.dipolar", known)) == ["equation.kernel"]
    assert offered(unknown_key("equation.rotation", known)) == ["initial.rotation"]


def test_with_nothing_to_offer_the_section_is_listed():
    assert str(unknown_key("time.start", KNOWN)).endswith("the keys of [time] are step, end")


def refusal(function):
    with pytest.raises(InputError, match="unknown function") as error:
        Formula(f"{function}(1)")
    return str(error.value)


@pytest.mark.parametrize("function", ["rand", "randn", "erf", "besselj", "gamma", "sind", "cosd", "sn", "rect", "airy"])
def test_another_function_is_no_slip(function):
    assert "did you mean" not in refusal(function)


@pytest.mark.parametrize(("typed", "meant"), [("sqtr", "sqrt"), ("coss", "cos"), ("epx", "exp"), ("flor", "floor")])
def test_slips_in_functions(typed, meant):
    assert offered(refusal(typed)) == [meant]


@pytest.mark.parametrize("name", ["log10", "log2", "exp2", "cbrt", "square", "rint", "arcsinh", "arccosh", "arctanh"])
def test_the_formula_offered_for_a_function_has_its_values(name):
    a = {"arccosh": np.array([1.2, 7.0]), "cbrt": np.array([-8.0, 0.3])}.get(name, np.array([0.2, 0.7]))
    formula = Formula(refusal(name).partition("; write ")[2], ["a"])
    np.testing.assert_allclose(formula(a=a), getattr(np, name)(a), rtol=1e-14)
