"""Records what a release offers to programs: Python names with their arguments, flags and routes.

Run it once for each release, with that release's Python: python tests/compatibility/surface.py COMMIT
"""

import ast
import gzip
import inspect
import json
import logging
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import typer.main

PACKAGES = ["edge_agent", "ingest", "dashboard_api", "simulators"]
PROGRAMS = {
    "cleanhours": "dashboard_api.commands.app",
    "cleanhours-agent": "edge_agent.cli",
    "cleanhours-sim": "simulators.cli",
}


def file_of(commit):
    return Path(__file__).with_name(commit) / "surface.json.gz"


def load(commit):
    return json.loads(gzip.decompress(file_of(commit).read_bytes()))


def arguments_of(value):
    """As in a definition, with `=` for a default: "a, b=, *, c". None for what has no signature."""
    if not (inspect.isclass(value) or inspect.isroutine(value)) or not callable(value):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in parameters
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=Ellipsis", "=")


def defined_in(statements):
    """Each public name that a module's or class's body binds other than by import, with its statement."""
    for statement in statements:
        match statement:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                names = [statement.name]
            case ast.Assign(targets=targets):
                names = [name for target in targets for name in _assigned(target)]
            case ast.AnnAssign(target=target):
                names = _assigned(target)
            case ast.If() | ast.Try():
                names = []
                yield from defined_in(statement.body + statement.orelse)
            case _:
                names = []
        yield from ((name, statement) for name in names if not name.startswith("_"))


def _assigned(target):
    parts = target.elts if isinstance(target, ast.Tuple) else [target]
    return [part.id for part in parts if isinstance(part, ast.Name)]


def _names_in(owner, statements):
    for name, statement in defined_in(statements):
        value = getattr(owner, name, None)  # A field with no default is not an attribute of its class.
        is_absent = inspect.ismodule(owner) and not hasattr(owner, name)  # Defined only for type checkers.
        if is_absent or isinstance(value, logging.Logger):
            continue
        is_field = inspect.isclass(owner) and isinstance(statement, ast.AnnAssign)
        yield name, None if is_field else arguments_of(value)
        if isinstance(statement, ast.ClassDef):
            yield from ((f"{name}.{member}", found) for member, found in _names_in(value, statement.body))


def python_names():
    """{module: {name: arguments}}"""
    modules = {}
    for package in PACKAGES:
        inside = [found.name for found in walk_packages(import_module(package).__path__, f"{package}.")]
        for module in map(import_module, [package, *inside]):
            names = {name: arguments_of(getattr(module, name)) for name in getattr(module, "__all__", [])}
            names.update(_names_in(module, ast.parse(Path(module.__file__).read_bytes()).body))
            modules[module.__name__] = names
    return modules


def flags():
    waiting = [(name, typer.main.get_command(import_module(module).app)) for name, module in PROGRAMS.items()]
    found = set()
    while waiting:
        words, command = waiting.pop()
        spellings = [spelling for each in command.params for spelling in each.opts + each.secondary_opts]
        found |= {words, *(f"{words} {spelling}" for spelling in spellings if spelling.startswith("-"))}
        waiting += [(f"{words} {name}", child) for name, child in getattr(command, "commands", {}).items()]
    return sorted(found)


def routes():
    found = set()
    for path, operations in import_module("dashboard_api.app").create_app(None).openapi()["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            found |= {route, *(f"{route} {each['name']}" for each in operation.get("parameters", []))}
    return sorted(found)


if __name__ == "__main__":
    text = json.dumps({"python": python_names(), "flags": flags(), "routes": routes()}, sort_keys=True)
    file_of(sys.argv[1]).parent.mkdir(exist_ok=True)
    with file_of(sys.argv[1]).open("xb") as file:
        file.write(gzip.compress(text.encode(), mtime=0))
