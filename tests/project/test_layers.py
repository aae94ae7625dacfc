"""Imports point down the table in docs/architecture.md, and no modules import each other."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

from support.launch import PROJECT

OF_LIBRARIES = "_attributes", "_getframe", "_replace"  # private names of SciPy and of Python
PACKAGE = PROJECT / "parallel_lri"


def imported_by(path):
    """Every import counts, even one inside a function or for type hints alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("parallel_lri") for alias in node.names)
        if isinstance(node, ast.ImportFrom):
            assert node.level or not node.module.startswith("parallel_lri")
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names if node.level else ():
                candidates = base / f"{alias.name}.py", base.with_suffix(".py"), base / "__init__.py"
                yield next(file for file in candidates if file.is_file())


def test_imports_point_down_the_documented_layers():
    layers = re.findall(r"^\| `(\w+)/` \|", (PROJECT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert sorted(layers) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py", "_version.py"}
    for depth, layer in enumerate(layers):
        for path in (PACKAGE / layer).rglob("*.py"):
            for target in imported_by(path):
                assert target.relative_to(PACKAGE).parts[0] in [*layers[depth:], "_version.py"], (path, target)


def test_no_modules_import_each_other():
    graph = {path: set(imported_by(path)) for path in PACKAGE.rglob("*.py")}
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_a_term_is_named_in_few_places():
    naming = [path for path in PACKAGE.rglob("*.py") if re.search("(?i:absorption)|Gamma|Γ", path.read_text())]
    assert len([path for path in naming if path.parent.name != "schemes"]) <= 6


def test_every_class_says_what_it_is():
    trees = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
    classes = [
        (path, node) for path, tree in trees.items() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    ]
    assert [f"{path.name}: {node.name}" for path, node in classes if not ast.get_docstring(node)] == []


def private_names_defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


def private_names_used_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr not in OF_LIBRARIES:
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def test_no_private_name_crosses_a_layer():
    for layer in PACKAGE.glob("*/__init__.py"):
        trees = [ast.parse(path.read_text()) for path in layer.parent.rglob("*.py")]
        used = {name for tree in trees for name in private_names_used_in(tree) if re.match("_[^_]", name)}
        assert used - {name for tree in trees for name in private_names_defined_in(tree)} == set(), layer.parent


def test_no_folder_but_the_compiled_engine_has_over_24_files():
    sizes = Counter(path.parent for root in (PACKAGE, PROJECT / "tests") for path in root.rglob("*.py"))
    assert [folder.name for folder, size in sizes.items() if size > 24] == ["compiled"]


def test_no_two_layers_have_a_class_of_the_same_name():
    names = [
        name for path in PACKAGE.rglob("*.py") for name in re.findall(r"^class ([A-Z]\w*)", path.read_text(), re.M)
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []
