"""One recording serves every step, so a user's scheme must give the same formula whenever it is called."""

from collections.abc import Callable, Hashable, Sequence

from ..equation.equation import Equation
from ..foundations.errors import InputError
from ..schemes.step import Step, Usage
from ..symbolic.graph import MODES, Node, leaves, walk
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TAU, TIME, Field, Symbol, node_of, passing

# A cache is filled in the first call, so that one has the true time. A method of many steps may take several calls
# to gather its history, and the last call shows whether it has kept the time of another.
_OTHER_TIME = passing("the time of another call")
_TIMES = TIME, *[_OTHER_TIME] * 6, TIME


def require_repeatable(formula: Callable[..., Field], symbolic: SymbolicGrid, equation: Equation) -> None:
    """Call it as successive steps would. It may keep tables, and whatever does not enter its result."""
    forms, results = _Forms(symbolic, equation), set()
    for t in _TIMES:
        u_hat, usage = symbolic.field(MODES), Usage()
        new = formula(u_hat, Step(symbolic, equation, usage, t))
        if not isinstance(new, Symbol):
            return  # recording it says what is wrong
        roots, own = [new], {u_hat.node: "u_hat", t.node: "t"}
        if usage.iteration:
            unknown, *iterates = usage.iteration
            roots, own = [new, *iterates], own | {unknown.node: "unknown"}
        results.add(forms.of([node_of(root) for root in roots], own))
    if len(results) > 1:
        raise InputError(
            "changes its formula from one call to the next, but it is called only during set-up, and one recording "
            "serves every step",
            advice="Take the time from s.t, choose with np.where, and write two alternating steps as one",
        )


class _Forms:
    """Numbers formulas so that equal ones get the same number, whichever call made their symbols."""

    def __init__(self, symbolic: SymbolicGrid, equation: Equation) -> None:
        self._numbers: dict[Hashable, int] = {}
        of_terms = [value for one in equation.inputs for value in vars(one).values() if isinstance(value, Symbol)]
        symbols = TAU, *symbolic.x, *symbolic.k, symbolic.kept, *of_terms
        self._known = {_name(leaf) for symbol in symbols for leaf in leaves(node_of(symbol))}
        self._known |= {"t", *equation.inputs.parameters}

    def of(self, roots: Sequence[Node], own: dict[Node, str]) -> tuple[int, ...]:
        """`own` names the leaves that belong to this call alone."""
        found: dict[Node, int] = {}
        for node in walk(roots):
            if node.args:
                key: Hashable = getattr(node.op, "__name__", node.op), *(found[arg] for arg in node.args)
            else:
                key = own.get(node) or self._lasting(node)
            found[node] = self._numbers.setdefault(key, len(self._numbers))
        return tuple(found[root] for root in roots)

    def _lasting(self, leaf: Node) -> Hashable:
        """The name of a leaf that means the same in every call. Any other is refused."""
        if leaf.op == "constant":
            return repr(leaf.value)
        if _name(leaf) in self._known:
            return _name(leaf)
        if leaf.reads_solution or leaf is _OTHER_TIME.node:
            raise InputError(
                "keeps a value from an earlier call, as a method of several steps would. It is called only during "
                "set-up, on symbols, so what it keeps is not that of the last step",
                advice="Make each step from u_hat and s alone, as a Runge-Kutta method does",
            )
        raise InputError(
            "keeps a table from an earlier call, which was for another grid or equation",
            advice="Make the table from s in each call, which costs nothing in a step",
        )


def _name(leaf: Node) -> Hashable:
    """Each set-up makes its own symbols for the coordinates and the wavenumbers, so those go by their values."""
    if leaf.op == "line":
        return leaf.space, leaf.axes, leaf.value.tobytes()
    return leaf.value if leaf.op == "parameter" else leaf
