"""A function of brain/ or training/ that another package imports lists its parameters."""

import ast
import re

from support import ROOT

PACKAGE = ROOT / "mrseg"


def imported_functions():
    """Each with its file, if a module in another folder imports it."""
    trees = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}
    wanted = {
        (ROOT.joinpath(*node.module.split(".")).with_suffix(".py"), alias.name, path.parent)
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and re.match(r"mrseg\.(brain|training)\.", node.module)
        for alias in node.names
    }
    wanted = {(source, name) for source, name, folder in wanted if source.parent != folder}
    for path, tree in trees.items():
        for node in tree.body:
            if isinstance(node, ast.FunctionDef) and (path, node.name) in wanted:
                yield path, node


def test_each_parameter_is_listed():
    functions, missing = list(imported_functions()), {}
    for path, function in functions:
        entries = re.findall(r"^([\w, *]+) : ", ast.get_docstring(function) or "", re.MULTILINE)
        listed = set(re.findall(r"\w+", " ".join(entries)))
        names = {each.arg for each in ast.walk(function.args) if isinstance(each, ast.arg)}
        if names - listed:
            missing[f"{path.relative_to(PACKAGE)}: {function.name}"] = sorted(names - listed)
    assert len(functions) > 50
    assert not missing
