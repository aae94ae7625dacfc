"""The memory estimate of a job far larger than this machine, against what one of its ranks really takes."""

import json
import sys

import pytest

from support.launch import SUPPORT, call


@pytest.mark.parametrize(("p", "q", "scheme"), [(32, 32, "lri2"), (1024, 1, "strang")])
def test_the_estimate_is_within_a_tenth_at_1024_cubed_on_1024_ranks(p, q, scheme):
    out = call([sys.executable, SUPPORT / "one_of_many.py", 1024, p, q, scheme]).stdout
    memory = json.loads(out)
    assert memory["estimated"] == pytest.approx(memory["measured"], rel=0.1)
