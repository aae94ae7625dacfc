"""Averages over members that were stepped in different ways say so."""

import pytest

import parallel_lri as lri

from support.ensembles import LINE
from support.runs import case, heard

CHANGES = {"scheme": "strang", "step": 0.0025, "adaptive": 0.5, "precision": "mixed", "stop_at_max_abs": 100}


def warnings_of_restart(changes):
    lri.run(case(**LINE | {"time__end": 0.01}, ensemble__members=2))
    with heard() as texts:
        lri.restart("run", changes)
    return " ".join(texts)


@pytest.mark.parametrize("key", CHANGES)
def test_a_change_on_the_way_is_warned_of(key):
    texts = warnings_of_restart({"time.end": 0.02, f"time.{key}": CHANGES[key]})
    assert f"time.{key} was changed at t = 0.01, so the averages mix both values" in texts


def test_so_is_a_change_for_new_members_alone():
    texts = warnings_of_restart({"ensemble.members": 3, "time.precision": "mixed"})
    assert "the averages mix runs with different steps" in texts


def test_a_later_end_alone_is_not():
    assert not warnings_of_restart({"time.end": 0.02})
