"""The imports flow one way."""

import ast
from graphlib import TopologicalSorter

import pytest

from fpaco.cpu.jit import is_never_compiled
from tests.needs import ROOT

MODULES = {
    ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
    for root in (ROOT / "kernels", ROOT / "runner")
    for path in root.rglob("*.py")
}


def imports_of(module):
    """Also those inside functions, which hide a cycle from Python but not from a reader."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            submodules = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in submodules)


def test_there_is_no_import_cycle():
    graph = {module: set(imports_of(module)) & set(MODULES) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


# Each module or package may import only those before it.
LAYERS = {
    "fpaco": """errors lazy arrays cache source clocks seeding algorithm stop cpu numerics metrics
        instance scaling search driving loading cuda algorithms plugin outcomes solving""",
    "fparun": """errors version columns gaps setting_text support instances solvers grid storage
        worker scheduler cluster verification analysis report sweeping tuning cli __main__""",
}


def part_of(module, package):
    """The module or package directly within `package` that holds `module`, if any."""
    if module.startswith(f"{package}."):
        return module.removeprefix(f"{package}.").partition(".")[0]
    return None


def imports_between_parts(package):
    for module in MODULES:
        for imported in imports_of(module):
            user, used = part_of(module, package), part_of(imported, package)
            if user and used and user != used:
                yield module, user, used


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_down_the_layers(package):
    rank = LAYERS[package].split().index
    imports = list(imports_between_parts(package))
    assert imports
    assert [(module, used) for module, user, used in imports if rank(used) > rank(user)] == []


def test_no_algorithm_imports_another():
    assert {used for *_, used in imports_between_parts("fpaco.algorithms")} == {"common"}


@pytest.mark.parametrize(
    ("package", "home"),
    [("fparun", "fparun"), ("ray", "fparun.cluster"), ("cupy", "fpaco.cuda.gpu")],
)
def test_only_its_home_imports(package, home):
    users = [m for m in MODULES if any(name.split(".")[0] == package for name in imports_of(m))]
    assert users
    assert [module for module in users if not module.startswith(home)] == []


def test_compiled_code_imports_nothing_that_its_cache_ignores():
    built_in = [module for module in MODULES if module.startswith("fpaco.algorithms.")]
    compiled = [module for module in built_in if "fpaco.cpu.jit" in set(imports_of(module))]
    imported = {name for module in compiled for name in imports_of(module) if name in MODULES}
    assert "fpaco.cuda.launch" in imported
    assert [name for name in imported if is_never_compiled(MODULES[name])] == []
