"""A run is cut into legs, and between them someone edits, moves, copies and deletes its files."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parallel_lri as lri

from support import saved_again
from support.oracle import noise
from support.runs import Interruption, case, checkpoints, contents, final, flip_bit, heard

SCHEMES, CSV = ("lri2-merged", "strang"), ("diagnostics.csv", "spectra.csv")
SPELLINGS = saved_again.OF_ANY_FILE | saved_again.OF_NUMBERS | {"notes": saved_again.WITH_NOTES["notes"]}


class Project:
    """A folder with a data file and a run."""

    def __init__(self, name, scheme):
        self.folder, self.scheme, self.told, self.edited = Path(name), scheme, [], set()
        shutil.rmtree(name, ignore_errors=True)
        self.folder.mkdir()
        np.save(self.folder / "v.npy", noise([12]).real)

    @property
    def run(self):
        return self.folder / "run"

    def tables(self, end):
        return case(
            grid__shape=12,
            equation__potential={"path": str(self.folder / "v.npy")},
            equation__forcing={"amplitude": "0.1 * (k < 2)"},
            time__scheme=self.scheme,
            time__end=round(0.01 * end, 2),
            guards__step=False,
            output__directory=str(self.run),
            output__snapshot_every=4,
            checkpoint__every=3,
        )

    def leg(self, end, kill_at=None, restarts=False):
        def kill(solver):
            if solver.steps == kill_at:
                raise Interruption

        with heard() as texts, suppress(Interruption):
            if restarts:
                lri.restart(self.run, {"time.end": round(0.01 * end, 2)}, callback=kill)
            else:
                lri.run(self.tables(end), resume=True, callback=kill)
        self.told += texts

    def edit(self, name, change):
        """A second program would not be given what the first has made."""
        if (self.run / name).exists() and name not in self.edited:
            saved_again.save_again(self.run / name, change)
            self.edited.add(name)

    def spoil(self, name):
        self.edit(name, lambda text: text.replace("\n0,", "\nzero,", 1))

    def drop_rows(self, name):
        self.edit(name, saved_again.without_steps(0))

    def delete(self, name):
        for path in sorted(self.folder.glob(name))[-1:]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def damage_checkpoint(self):
        for path in checkpoints(self.run)[-1:]:
            flip_bit(path, offset=100)

    def rewrite_data(self):
        np.save(self.folder / "v.npy", np.ones(12))

    def relocate(self, how):
        new = Path(f"{self.folder}+")
        shutil.rmtree(new, ignore_errors=True)
        how(self.folder, new)
        self.folder = new


# Each is a word by which a message would name the cause, and the deed.
MEDDLINGS = {
    **{
        f"{name} as {spelling}": (name, lambda p, name=name, change=change: p.edit(name, change))
        for name, (spelling, change) in zip(CSV * len(SPELLINGS), SPELLINGS.items(), strict=False)
    },
    **{f"spoil {name}": (name, lambda p, name=name: p.spoil(name)) for name in CSV},
    **{f"drop rows of {name}": (name, lambda p, name=name: p.drop_rows(name)) for name in CSV},
    **{f"delete {name}": (name, lambda p, name=name: p.delete(f"run/{name}")) for name in CSV},
    "delete the case": ("case.toml", lambda p: p.delete("run/case.toml")),
    "delete the index": ("snapshots.xmf", lambda p: p.delete("run/snapshots/*.xmf")),
    "delete a checkpoint": ("checkpoint", lambda p: p.delete("run/checkpoints/*.h5")),
    "delete all checkpoints": ("checkpoint", lambda p: p.delete("run/checkpoints")),
    "damage a checkpoint": ("checkpoint", Project.damage_checkpoint),
    "delete the data": ("v.npy", lambda p: p.delete("v.npy")),
    "rewrite the data": ("v.npy", Project.rewrite_data),
    "move": ("v.npy", lambda p: p.relocate(shutil.move)),
    "copy": ("v.npy", lambda p: p.relocate(shutil.copytree)),
}
LEGS = st.tuples(
    st.integers(4, 7), st.booleans(), st.lists(st.sampled_from(list(MEDDLINGS)), max_size=2), st.booleans()
)


def rows_of(results, name):
    if name == "spectra.csv":
        return {time: mass.tolist() for time, (_, mass) in results.spectra.items()}
    table = results.diagnostics
    return {time: [table[key][n] for key in ("step", "mass", "energy")] for n, time in enumerate(table["time"])}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    projects = {scheme: Project(tmp_path_factory.mktemp("whole"), scheme) for scheme in SCHEMES}
    for project in projects.values():
        project.leg(24)
    return projects


@settings(max_examples=40)
@given(st.sampled_from(SCHEMES), st.lists(LEGS, min_size=1, max_size=3))
def test_the_results_are_the_unbroken_runs_or_a_message_names_the_cause(unbroken, scheme, legs):
    whole, project, step, restarts, causes = unbroken[scheme], Project("cut", scheme), 0, False, set()
    for length, is_killed, meddlings, next_restarts in [*legs, (24, False, [], False)]:
        step, before = min(step + length, 24), contents(project.folder)
        try:
            project.leg(24 if is_killed else step, step if is_killed else None, restarts)
        except lri.InputError as error:
            assert any(cause in str(error) for cause in causes) and contents(project.folder) == before
            return
        project.edited, restarts = set(), next_restarts
        for cause, meddle in map(MEDDLINGS.get, meddlings):
            causes.add(cause)
            meddle(project)

    assert final(project.run).tobytes() == final(whole.run).tobytes()
    assert contents(project.run / "snapshots") == contents(whole.run / "snapshots")
    for name in CSV:
        with heard():
            ours, theirs = (rows_of(lri.open_run(one.run), name) for one in (project, whole))
        assert ours == {time: theirs[time] for time in ours}
        assert ours == theirs or (name in causes and any(name in text for text in project.told))
