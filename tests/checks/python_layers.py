"""python_layers.py ROOT: prints each breach of the package's rules in doc/manual/contributing.md."""

import ast
import collections
import graphlib
import re
import sys
from pathlib import Path

PUBLIC = {"softsample", "softsample.torch", "softsample.transformers"}
MAY_BE_PRIVATE = "softsample.torch._private"
MOST_MODULES = 12


def imports(tree, folder):
    """Each name that is bound by an import, with its full path. Those in functions count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.asname or alias.name, alias.name
        elif isinstance(node, ast.ImportFrom):
            start = folder.split(".")[: folder.count(".") + 2 - node.level] if node.level else []
            for alias in node.names:
                path = [*start, node.module, alias.name]
                yield alias.asname or alias.name, ".".join(filter(None, path))


def private_names(tree, folder, library):
    """Those of a library's that a file imports, or reaches from an import."""
    bound = list(imports(tree, folder))
    paths, roots = [path for _, path in bound], dict(bound)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            root, _, rest = ast.unparse(node).partition(".")
            paths.append(f"{roots.get(root, root)}.{rest}")
            if node.attr.startswith("_dynamo"):  # the compiler's marks, which go on any function
                paths.append(f"torch.{node.attr}")
    return sorted({p for p in paths if re.match(rf"{library}(\.\w+)*\._(?!_)", p)})


def faults_of_the_package(source):
    folders = {}
    for file in sorted((source / "softsample").rglob("*.py")):
        name = ".".join(file.relative_to(source).with_suffix("").parts)
        folders[name.removesuffix(".__init__")] = file, name.rpartition(".")[0]
    for folder, count in collections.Counter(folder for _, folder in folders.values()).items():
        if count > MOST_MODULES:
            yield f"{folder} has {count} modules"
    needs = collections.defaultdict(set)
    for name, (file, folder) in folders.items():
        tree = ast.parse(file.read_bytes())
        for _, path in imports(tree, folder):
            module = path if path in folders else path.rpartition(".")[0]
            if module in folders:
                needs[name].add(module)
                home = module.rpartition(".")[0]
                if home and home not in PUBLIC and not f"{folder}.".startswith(f"{home}."):
                    yield f"{name} imports {module}, past the __init__.py of {home}"
        for private in private_names(tree, folder, "torch") * (name != MAY_BE_PRIVATE):
            yield f"{name} uses {private}, which belongs in {MAY_BE_PRIVATE}"
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        yield f"a circle of imports: {' <- '.join(error.args[1])}"


def faults_of_the_studies(root):
    for file in sorted((root / "experiments/models").rglob("*.py")):
        for private in private_names(ast.parse(file.read_bytes()), "", "softsample"):
            yield f"{file.relative_to(root)} uses {private}, which is not public"


root = Path(sys.argv[1])
for fault in *faults_of_the_package(root / "src/python"), *faults_of_the_studies(root):
    print(fault)
