"""Each folder imports only from itself and from those before it, and no modules form a cycle."""

import ast
import graphlib
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "kernels.compiler",
    "kernels.numerics",
    "kernels.engine",
    "kernels.operators",
    "kernels.local",
    "kernels.noise",
    "kernels.surrogate",
    "kernels.searches",
    "kernels.auto",
    "kernels.fit",
    "kernels.pareto",
    "kernels.papers",
    "kernels",
    "_checks",
    "_lock",
    "_numbering",
    "_text",
    "_tables",
    "_problem",
    "_program",
    "_methods",
    "_files",
    "_compile.notices",
    "_evaluators",
    "_compile",
    "_result",
    "_review",
    "_run",
    "_store",
    "_asking",
    "_fitting",
    "",  # the ways in
]
NUMBAS_INSIDE = ("llvmlite", "numba.core", "numba.np", "numba.experimental")
NUMBAS_PUBLIC = ("numba.core.errors", "numba.core.event", "numba.core.ccallback.CFunc")


def layer(module):
    name = module.removeprefix("fastq").removeprefix(".")
    fitting = [prefix for prefix in LAYERS if not prefix or f"{name}.".startswith(f"{prefix}.")]
    return LAYERS.index(max(fitting, key=len))


def imports(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def offences(source, module):
    for name in imports(source, module.rpartition(".")[0]):
        is_upward = name.split(".")[0] == "fastq" and layer(name) > layer(module)
        is_inside = name.startswith(NUMBAS_INSIDE) and not name.startswith(NUMBAS_PUBLIC)
        if is_upward or (is_inside and layer(module) > 0):
            yield f"{module} imports {name}"


def sources():
    """The text of each module. That of a package is under the name `package.__init__`."""
    files = {path.resolve() for top in ("fastq", "kernels") for path in (ROOT / top).rglob("*.py")}
    found = {}
    for path in sorted(files):
        name = ".".join(path.relative_to(ROOT.resolve()).with_suffix("").parts)
        found[name if name.startswith("fastq.") else f"fastq.{name}"] = path.read_text("utf-8")
    assert len(found) > 100
    return found


def cycle_among(modules):
    """The modules of an import cycle, if there is one. Imports inside functions count, and so do
    those for type checking."""

    def owner(name):
        while name and not (found := modules.keys() & {name, f"{name}.__init__"}):
            name = name.rpartition(".")[0]
        return found

    graph = {
        module: set().union(*map(owner, imports(source, module.rpartition(".")[0])))
        for module, source in modules.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_imports_point_one_way():
    assert [line for module, text in sources().items() for line in offences(text, module)] == []


def test_no_imports_form_a_cycle():
    assert cycle_among(sources()) == []


def test_a_wheel_has_every_folder():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = (path for top in ("fastq", "kernels") for path in (ROOT / top).rglob("*.py"))
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in files}
    assert {f"fastq.{f}" if f.startswith("kernels") else f for f in folders} == set(listed)


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("fastq.kernels.numerics.vectors", "from ..engine import gate"),
        ("fastq.kernels.auto.method", "import fastq"),
        ("fastq._run.search", "def f():\n    from .._store.replay import Replay"),
        ("fastq.jit", "from numba.core import cgutils"),
    ],
)
def test_a_wrong_import_is_seen(module, source):
    assert list(offences(source, module))


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    from .a import g",
        "if TYPE_CHECKING:\n    from . import a",
        "import fastq.a",
        "from . import g",
    ],
)
def test_a_cycle_is_seen(source):
    modules = {"fastq.__init__": "from .a import g", "fastq.a": "from .b import f"}
    assert not cycle_among(modules | {"fastq.b": "import math"})
    assert cycle_among(modules | {"fastq.b": source})
