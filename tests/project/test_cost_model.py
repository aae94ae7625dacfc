"""The cost model, in limits where a step's time can be counted by hand."""

import json
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from parallel_lri.engines.decomposition import Decomposition

from support.launch import PROJECT, call

SCRIPT = PROJECT / "scripts" / "cost_model.py"
model = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
SHAPE, FOREVER = (128, 128, 128), float("inf")


@pytest.mark.parametrize(
    ("scheme", "precision", "bytes_a_point"),
    [
        ("lri2", "double", 6 * 16),
        ("lri2", "mixed", 6 * 8),
        ("lri2-merged", "mixed", 3 * 8),
        ("strang", "single", 2 * 8),
    ],
)
@pytest.mark.parametrize(
    ("process_grid", "ranks_a_node", "share_out_of_a_node"),
    [
        ((2, 1), 1, 1 / 4),
        ((8, 1), 2, 3 / 16),
        ((2, 2), 2, 1 / 4),
        ((2, 2), 1, 1 / 4),
        ((2, 4), 2, 1 / 4),
        ((4, 1), 4, 0),
    ],
)
def test_with_instant_cores_a_step_lasts_as_long_as_its_bytes_take(
    scheme, precision, bytes_a_point, process_grid, ranks_a_node, share_out_of_a_node
):
    machine = model.Machine(rate=0, ranks_a_node=ranks_a_node, link=1e9, copying=FOREVER, latency=0)
    seconds, waiting = model.predicted(model.Job(Decomposition(SHAPE, process_grid), scheme, precision), machine)
    assert seconds == waiting == pytest.approx(128**3 * bytes_a_point * share_out_of_a_node / 1e9)


def test_check_fits_the_first_timing_and_predicts_the_others():
    for name, ranks in ("alone", 1), ("across", 2):
        timing = {"shape": SHAPE, "process_grid": [ranks, 1], "scheme": "lri2", "precision": "double"}
        Path(name).write_text(json.dumps(timing | {"seconds": {"step": 0.044}, "communication": 0}))
    table = call([sys.executable, SCRIPT, "check", "alone", "across", "--ranks-a-node", 1, "--link", "10mbit"]).stdout
    alone, across = (float(row.split("|")[5]) for row in table.splitlines()[-2:])
    assert "The rate, 9.99e-10 s" in table  # 0.044 / (128³ · 21)
    assert alone == 0.044
    assert across == pytest.approx(96 * 128**3 / 4 * 8 / 10e6, rel=0.01)
