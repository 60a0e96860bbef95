"""The reference's entries, from the docstrings. The source is parsed and not imported, so that no Dedalus is needed."""

import ast
import textwrap
from pathlib import Path

from sphinx.ext.napoleon import NumpyDocstring

PACKAGE = Path(__file__).parents[1] / "fp_dedalus"


def definition(path, name):
    """Of a name in a module, which may import it from another."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            node.path = path
            return node
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
            folder = path.parent if node.level else PACKAGE.parent
            module = folder.joinpath(*node.module.split("."))
            return definition(module / "__init__.py" if module.is_dir() else module.with_suffix(".py"), name)
    raise LookupError(f"{path} does not define {name}")


def public_definitions():
    stub = PACKAGE / "__init__.pyi"
    names = [alias.name for node in ast.parse(stub.read_text(encoding="utf-8")).body for alias in node.names]
    return [definition(stub, name) for name in sorted(names, key=str.lower) if name != "__version__"]


def arguments_of(function):
    """Without their types, which the docstring gives."""
    arguments = function.args
    arguments.args = [each for each in arguments.args if each.arg not in ("self", "cls")]
    arguments.posonlyargs = []
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    return ast.unparse(arguments)


def fields_of(dataclass):
    """Those that its constructor takes, with their defaults. One that declares none has those of its base."""
    if dataclass.decorator_list and not any(isinstance(node, ast.AnnAssign) for node in dataclass.body):
        return fields_of(definition(dataclass.path, dataclass.bases[0].id))
    shown = ["*"] if "kw_only=True" in "".join(map(ast.unparse, dataclass.decorator_list)) else []
    for node in dataclass.body:
        if not isinstance(node, ast.AnnAssign) or "ClassVar" in ast.unparse(node.annotation):
            continue
        name = node.target.id
        default = ast.unparse(node.value) if node.value else ""
        if name.startswith("_") or "init=False" in default:
            continue
        if default.startswith("field("):
            default = "..."
        shown.append(f"{name}={default}" if default else name)
    return ", ".join(shown)


def is_result(node):
    return isinstance(node, ast.ClassDef) and "Result" in map(ast.unparse, node.bases)


def heading(node, is_member):
    if isinstance(node, ast.ClassDef):
        constructors = [each for each in node.body if getattr(each, "name", "") == "__init__"]
        arguments = arguments_of(constructors[0]) if constructors else fields_of(node)
        return f".. py:class:: {node.name}" + ("" if is_result(node) else f"({arguments})")
    decorators = set(map(ast.unparse, node.decorator_list))
    if decorators & {"property", "cached_property"}:
        return f".. py:property:: {node.name}"
    kind = "classmethod" if "classmethod" in decorators else "method" if is_member else "function"
    return f".. py:{kind}:: {node.name}({arguments_of(node)})"


def entry(node, config, is_member=False):
    lines = NumpyDocstring(ast.get_docstring(node), config).lines()
    # In a docstring |z| is a modulus, which reStructuredText would take for a substitution.
    body = "\n".join(line if line.startswith((">>>", "...")) else line.replace("|", r"\|") for line in lines)
    if isinstance(node, ast.ClassDef):
        for member in node.body:
            if isinstance(member, ast.FunctionDef) and not member.name.startswith("_") and ast.get_docstring(member):
                body += "\n\n" + entry(member, config, is_member=True)
    return f"{heading(node, is_member)}\n\n{textwrap.indent(body, '   ')}\n"


def entries(config):
    """All of them, as reStructuredText."""
    sections = {"Functions": [], "Inputs and errors": [], "Results": []}
    for node in public_definitions():
        title = (
            "Functions" if isinstance(node, ast.FunctionDef) else "Results" if is_result(node) else "Inputs and errors"
        )
        sections[title].append(entry(node, config))
    return "\n".join(f"\n{title}\n{'-' * len(title)}\n\n" + "\n".join(texts) for title, texts in sections.items())
