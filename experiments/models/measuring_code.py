"""A checksum of the code that measures a study's runs, and of nothing else.

Comments, docstrings and layout do not count. Nor does what only reports: the part of a file from its
function `report` on, a module that only that part uses, and the methods named below.
"""

import ast
import hashlib
from pathlib import Path

_REPORTING_METHODS = {"claim", "finish", "plot"}  # of a Study


def _measures(node: ast.stmt, parent: ast.AST) -> bool:
    if isinstance(node, ast.FunctionDef) and getattr(parent, "name", "") == "Study":
        return node.name not in _REPORTING_METHODS
    return not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))


def _parsed(path: Path) -> ast.Module:
    tree = ast.parse(path.read_bytes())
    for parent in ast.walk(tree):
        if isinstance(parent, ast.Module | ast.ClassDef | ast.FunctionDef):
            parent.body = [node for node in parent.body if _measures(node, parent)]
    return tree


def _before_the_report(tree: ast.Module) -> ast.Module:
    names = [getattr(node, "name", "") for node in tree.body]
    return ast.Module(tree.body[: names.index("report")], []) if "report" in names else tree


def _modules_in_use(tree: ast.Module) -> set[str]:
    used, modules = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}, set()
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            if (alias.asname or alias.name) in used:
                modules.add(getattr(node, "module", None) or alias.name)
    return modules


def digest(study: Path, package: Path) -> str:
    """Of the study's file, the modules of the studies that it uses, and the package."""
    trees: dict[str, ast.Module] = {}
    waiting = {study.stem}
    while waiting:
        name = waiting.pop()
        paths = (folder / f"{name}.py" for folder in study.parents[:2])
        if name not in trees and (path := next(filter(Path.exists, paths), None)):
            trees[name] = _before_the_report(_parsed(path))
            waiting |= _modules_in_use(trees[name])
    found = hashlib.sha256()
    for tree in (
        *map(trees.__getitem__, sorted(trees)),
        *map(_parsed, sorted(package.rglob("*.py"))),
    ):
        found.update(ast.dump(tree).encode())
    for library in sorted(package.glob("*.so")):
        found.update(library.read_bytes())
    return found.hexdigest()
