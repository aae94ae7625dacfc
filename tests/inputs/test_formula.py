from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_lri import Grid, InputError, Solver
from parallel_lri.inputs.formula import Formula

X = np.array([0.25, 0.5, 2.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^-10 * x", X / 1024),
        ("-x^2 + 2^3^2", 512 - X**2),
        ("1/2 * x", X / 2),
        ("EXP(1j*X) / Cosh(x - PI)", np.exp(1j * X) / np.cosh(X - np.pi)),
        ("2·π − x", 2 * np.pi - X),
        ("sech(x) * e^(i*x)", np.exp(1j * X) / np.cosh(X)),
        ("(0.3 < x <= 1) - (x > 1)", [0, 1, -1]),
        ("where(x < 1, min(x, 0.3), x % 1.5)", [0.25, 0.3, 0.5]),
        ("atan2(x,\n 1)", np.arctan(X)),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Formula(text, "x")(x=X), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('pathlib').Path('executed').touch()", "may hold only"),
        ("open('executed', 'w')", "unknown function 'open'"),
        ("x.__class__", "may hold only"),
        ("[x for x in (1, 2)]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("'a' * 9", "may hold only"),
        ("sin(x, out=x)", "may hold only"),
        ("sin(x, x)", "2 argument"),
        ("sinn(x)", "did you mean sin"),
        ("y", "unknown name 'y'"),
        ("2x", "write products with"),
        ("0,5", "stray comma"),
        ("x # + 1", "cannot be read"),
        ("floor(i * x)", "for real numbers"),
        ("9**9**9", "not finite"),
        ("1" + "0" * 3000, "not finite"),
        ("1 / x", r"not finite at index \[0\]"),
        ("x" + " " * 4000, "longer than 4000"),
        ("(" * 1000 + "x" + ")" * 1000, "nested more than 100"),
        ("-" * 3000 + "x", "nested more than 100"),
        ("+".join(["(" + "*".join("x" * 30) + ")"] * 30), "more than 500 operations"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        Solver(Grid(4), step=1).set(text)
    assert not Path("executed").exists()


def test_a_long_sum_passes_in_groups():
    with pytest.raises(InputError, match="bracket it in groups"):
        Formula(" + ".join(["cos(x)"] * 200), "x")
    assert Formula(" + ".join([f"({' + '.join(['cos(x)'] * 50)})"] * 4), "x")(x=0.0) == 200


WORDS = ["x", "i", "2", "1e308", "0", "sin(", "where(", "mod(", "sign(", "(", ")", ",", *"+-*/^%<.", " "]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=9))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        assert np.asarray(Formula(text, "x")(x=X)).dtype.kind in "fc"
    except InputError as error:
        assert "the formula" in str(error)
