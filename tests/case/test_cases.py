"""Case files as people save and type them."""

import codecs
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_lri import InputError
from parallel_lri.case.casefile import load, parse_assignments, parse_tables
from parallel_lri.case.keys import KEYS, build

from support.runs import SMALL

CLEAN = """\
# Schrödinger, τ = 2⁻¹⁰
[grid]
shape = [16, 8]
length = 6.283185307179586

[equation]
nonlinearity = -1.0

[initial]
kind = "rough"

[time]
scheme = "lri2-symmetric"
step = 0.0009765625
end = 1.0

[checkpoint]
every = 1000
wall_time = "23:50:00"
"""


def loaded(content):
    Path("case.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load("case.toml")


def changed(*assignments):
    return load(SMALL, parse_assignments(assignments))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + CLEAN.replace("\n", "\r\n").encode("utf-16-be"),
        *(CLEAN.encode(name, "replace") for name in ("cp1252", "cp437", "shift-jis", "gbk")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r")),
        CLEAN.upper(),
        CLEAN.rstrip(),
        CLEAN.replace("1.0", "1"),
        CLEAN.replace("1000", "1e3"),
        CLEAN.replace("[16, 8]", '[16.0, "2^3"]'),
        CLEAN.replace("[16, 8]", '"16x8"'),
        CLEAN.replace("6.283185307179586", '"2*pi"'),
        CLEAN.replace("0.0009765625", '"2^-10"'),
        CLEAN.replace("lri2-symmetric", " LRI2_symmetric"),
        CLEAN.replace("wall_time", "wall-time"),
        *(CLEAN.replace('"23:50:00"', same) for same in ("23:50:00", '"0-23:50:00"', "85800", '"1430 min"')),
    ],
    ids=range(26),
)
def test_every_spelling_gives_the_clean_case(content):
    assert loaded(content) == loaded(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("step =", "stpe =", "unknown key 'time.stpe'; did you mean time.step"),
        ("step =", "dt =", "did you mean time.step"),
        ("every", "end", "did you mean time.end"),
        ("[grid]", "[gird]", "unknown section 'gird'; did you mean grid"),
        ("[grid]", "", "did you mean grid.shape"),
        ("end = 1.0", "", "time.end is missing"),
        ("end = 1.0", "end = 1\nEnd = 2", "'time.end' is given twice"),
        ("end = 1.0", "end = 1,5", r"line 15.*'end = 1,5'"),
        ("end = 1.0", "end = 2*pi", r"line 15.*need straight quotes"),
        ('"rough"', "“rough”", r"line 10.*\\u201c"),
        ('"23:50:00"', '"23:50"', "checkpoint.wall_time: expected hours:minutes:seconds"),
        ("# S", "#" + "S" * 65536, "at most 65536 bytes"),
        ("[16, 8]", "[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_slips_are_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        loaded(CLEAN.replace(old, new))


def test_a_legacy_code_page_in_a_value_is_not_guessed():
    with pytest.raises(InputError, match=r"output.directory: .* not in UTF-8"):
        loaded((CLEAN + '[output]\ndirectory = "Läufe"').encode("cp1252", "replace"))


@pytest.mark.parametrize(
    "assignment",
    [
        *(f"grid.shape={value}" for value in ("0", "[]", "[2,2,2,2]", "8.5", "true", "1e30")),
        *(f"grid.length={value}" for value in ("-1", "[1,2]", "1e300")),
        *(f"time.step={value}" for value in ("0", "-0.1", "nan", "inf", "1e-300", "9**9**9", "1j")),
        "grid.dealias=1.5",
        "time.end=-1",
        "time.scheme=rk4",
        "equation.nonlinearity=nan",
        "equation.potential=cos(w)",
        "initial.seed=-1",
        "initial.mass=0",
        "initial.expression=x",
        "checkpoint.keep=0",
        "checkpoint.every=2.5",
        "output.norms=99",
        "output.snapshot_plane=z=7",
        "output.snapshot_plane=middle",
    ],
)
def test_impossible_values_name_their_key(assignment):
    with pytest.raises(InputError, match=assignment.partition("=")[0]):
        changed(assignment)


def test_assignments_need_no_quotes_or_brackets():
    case = changed("Grid.Shape=8,4", "grid.length=[2*pi, 1]", "time.step=2^-3", "output.directory=007", "initial.seed=")
    assert (case.grid.shape, case.grid.length, case.time.step) == ((8, 4), (6.283185307179586, 1), 0.125)
    assert (Path(case.output.directory).name, case.initial.seed) == ("007", 0)
    assert changed("initial.kind=formula", "initial.expression=atan2(y, x)").initial.expression == "atan2(y, x)"
    assert changed("initial.decay=3").initial.exponent(3) == 3


anything = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.sampled_from(["x", "2", "y=1", 'a"\n[b]']),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["path", "a"]), inner),
    max_leaves=3,
)


@settings(max_examples=600)
@given(st.sampled_from(list(KEYS)), anything)
def test_any_value_is_refused_or_survives_being_written(key, value):
    try:
        case = load(SMALL, {key: value})
    except InputError as error:
        assert key.partition(".")[0] in str(error) or "time.step" in str(error)
    else:
        assert build(parse_tables(case.toml())) == case


def test_a_key_that_is_like_no_other_gets_no_guess():
    with pytest.raises(InputError, match="every key belongs to a section: grid, equation, initial"):
        changed("qqq=1")
