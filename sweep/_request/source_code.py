"""Source code as text that is the same on every version of Python, unlike bytecode or `ast.unparse`."""

import ast
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType

_IGNORED_FIELDS = ("kind", "type_comment", "type_ignores")


def canonical(node: object) -> str:
    """A syntax tree without its layout. Empty fields are left out, since each version of Python adds some."""
    if isinstance(node, list):
        return f"[{','.join(map(canonical, node))}]"
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.JoinedStr):  # some versions put empty strings between the parts of an f-string
        fields["values"] = [part for part in node.values if canonical(part) != "''"]
    parts = [
        f"{name}={canonical(value)}"
        for name, value in sorted(fields.items())
        if name not in _IGNORED_FIELDS and value not in (None, [])
    ]
    return f"{type(node).__name__}({','.join(parts)})"


def definition(code: CodeType) -> str | None:
    """The canonical text of a function, or None if its source is gone or was edited after it was loaded."""
    linecache.checkcache(code.co_filename)
    tree, compiled = _parsed("".join(linecache.getlines(code.co_filename)))
    if code not in compiled:
        return None
    place = (code.co_name, code.co_firstlineno)
    nodes = [node for node in ast.walk(tree) if _place(node) == place]
    # Several lambdas can share a line. The text is then that of all, with this one's number.
    number = [each for each in compiled if (each.co_name, each.co_firstlineno) == place].index(code)
    return f"{canonical(nodes)}{number if len(nodes) > 1 else ''}" if nodes else None


def _place(node: ast.AST) -> tuple[str, int] | None:
    """The name and the first line that a function's code object has."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        return node.name, min(each.lineno for each in (node, *node.decorator_list))
    return ("<lambda>", node.lineno) if isinstance(node, ast.Lambda) else None


@lru_cache(maxsize=16)
def _parsed(source: str) -> tuple[ast.Module, list[CodeType]]:
    """The tree, and every function that it compiles to, as a file or a statement at a time as in a notebook."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they were shown when it was loaded
            tree = ast.parse(source)
            units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            modules = [compile(unit, "", "exec", dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return ast.Module([], []), []
    return tree, [code for module in modules for code in nested_code(module)]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """It, and the functions, classes and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)
