"""What to tell someone who wrote a key that does not exist."""

from collections.abc import Collection

from ..foundations.errors import InputError
from .formula import is_slip, shown

# Other people's words for the job that a key does.
_OTHER_WORDS = {
    "grid.shape": "n nx ny nz points npoints resolution modes",
    "grid.length": "l lx ly lz side box box_size domain extent period",
    "grid.dealias": "dealiasing",
    "equation.dispersion": "alpha diffraction gvd beta2",
    "equation.nonlinearity": "lambda g nonlinear interaction kerr",
    "equation.potential": "v trap lattice gravity",
    "equation.absorption": "damping loss losses absorber absorbing sponge",
    "equation.dissipation": "damping loss losses viscosity hyperviscosity friction",
    "equation.forcing": "force noise stirring",
    "equation.source": "pump drive",
    "equation.kernel": "dipolar dipole gravity self_gravity poisson hartree coulomb nonlocal",
    "equation.response": "quintic saturation saturable",
    "initial.kind": "type",
    "initial.expression": "formula u0 psi0",
    "initial.path": "file filename",
    "initial.dataset": "variable column columns",
    "initial.mass": "norm normalise normalize atoms",
    "initial.rotation": "angular_velocity",
    "time.step": "dt tau timestep time_step step_size",
    "time.end": "t t_end tend t_final tfinal t_max tmax final_time end_time stop duration",
    "time.scheme": "method integrator",
    "time.precision": "dtype",
    "output.directory": "dir folder outdir",
    "checkpoint.wall_time": "time_limit",
}


def unknown_key(key: str, known: Collection[str]) -> InputError:
    """The refusal of `key`, with the known keys that do its job or of which it is a slip. Nothing else is offered."""
    section, _, word = key.rpartition(".")
    if meant := _meant(section, word, known):
        return InputError(f"unknown key {shown(key)}; did you mean {' or '.join(meant)}?")
    if neighbours := [_word(other) for other in known if _section(other) == section]:
        return InputError(f"unknown key {shown(key)}; the keys of [{section}] are {', '.join(neighbours)}")
    sections = dict.fromkeys(other.partition(".")[0] for other in known)
    return InputError(f"unknown key {shown(key)}; every key belongs to a section: {', '.join(sections)}")


def _meant(section: str, word: str, known: Collection[str]) -> list[str]:
    # The right word in the wrong section is the commonest mistake, and spelling alone would not find it.
    misplaced = [other for other in known if _word(other) == word]
    same_job = [other for other in known if word in _OTHER_WORDS.get(other, "").split()]
    slips = [other for other in known if is_slip(word, _word(other))]
    candidates = (misplaced + same_job) or slips
    nearby = [other for other in candidates if _section(other) == section or is_slip(section, _section(other))]
    return nearby or candidates


def _section(key: str) -> str:
    return key.rpartition(".")[0]


def _word(key: str) -> str:
    return key.rpartition(".")[2]
