"""Prints doc/manual/reference.md, from the installed package's signatures and docstrings."""

import ast
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

MODULES = "softsample", "softsample.torch", "softsample.transformers", "softsample.tools"

Definition = ast.FunctionDef | ast.ClassDef


def call_of(name: str, node: ast.FunctionDef) -> str:
    """With the defaults as the source gives them, and without the types."""
    arguments = node.args
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    arguments.args = [a for a in arguments.args if a.arg not in ("self", "cls")]
    lines = textwrap.wrap(f"{name}({ast.unparse(arguments)})", 88, subsequent_indent="    ")
    return "\n".join(lines)


def prose_of(node: Definition) -> str:
    """A section of arguments or attributes becomes a list."""
    paragraphs = []
    for paragraph in (ast.get_docstring(node) or "").split("\n\n"):
        heading, _, rest = paragraph.partition("\n")
        if heading in ("Args:", "Attributes:"):
            rest = re.sub(r"\n {8}", " ", rest)
            paragraph = re.sub(r"^ {4}(\w+):", r"- `\1`:", rest, flags=re.MULTILINE)
            paragraph = "It has these attributes:\n\n" * (heading == "Attributes:") + paragraph
        elif heading == "Returns:":
            paragraph = "**Returns.** " + " ".join(rest.split())
        # A star, or a dollar sign, outside code would be taken for Markdown's.
        paragraphs.append(re.sub(r"(`[^`]*`)|(?<=\w)\*\*(?=\w)", lambda m: m[1] or "^", paragraph))
    return "\n\n".join(paragraphs)


def fields_of(node: ast.ClassDef) -> Iterator[str]:
    for field, after in zip(node.body, [*node.body[1:], None], strict=True):
        if isinstance(field, ast.AnnAssign) and not (name := ast.unparse(field.target)).startswith(
            "_"
        ):
            about = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
            yield f"- `{name}`" + f": {' '.join(about.split())}" * bool(about)


def definition_of(name: str, thing: Any) -> Definition:
    """`inspect` would look for a class in the public module, which only imports it."""
    return next(
        node
        for path, module in list(sys.modules.items())
        if path.startswith("softsample.") and vars(module).get(name) is thing
        for node in reversed(ast.parse(inspect.getsource(module)).body)  # overloads come first
        if isinstance(node, Definition) and node.name == name
    )


def entry(name: str, thing: Any) -> Iterator[str]:
    node = definition_of(name, thing)
    yield f"### {name}"
    methods = {m.name: m for m in node.body if isinstance(m, ast.FunctionDef)}
    if call := node if isinstance(node, ast.FunctionDef) else methods.get("__init__"):
        yield f"```text\n{call_of(name, call)}\n```"
    yield prose_of(node)
    if isinstance(node, ast.FunctionDef):
        return
    yield "\n".join(fields_of(node))
    for own, method in methods.items():
        if not own.startswith("_") and ast.get_docstring(method):
            is_property = any("property" in ast.unparse(d) for d in method.decorator_list)
            shown = (
                f"{name}.{own}"
                if is_property
                else " ".join(call_of(f"{name}.{own}", method).split())
            )
            yield f"**`{shown}`** {prose_of(method)}"


def page() -> Iterator[str]:
    yield "# Python reference"
    yield (
        "This page is made from the package's docstrings, which `help()` shows too. "
        "[The Python page](python.md) has examples, and [the glossary](../26-glossary.md) our terms."
    )
    for module in map(importlib.import_module, MODULES):
        yield from (f"## {module.__name__}", inspect.getdoc(module) or "")
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            if callable(thing):
                yield from entry(name, thing)
            else:
                yield from (f"### {name}", ", ".join(f"`{item}`" for item in thing))


print("\n\n".join(filter(None, page())))
