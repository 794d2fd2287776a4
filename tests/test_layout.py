"""Imports run one way: commands, then the pipeline, then the stages, then the basics."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "protid"
# A package may import those on earlier lines.
LAYERS = [
    ["basics"],
    ["spectra", "digest", "stats", "fetch"],
    ["search"],
    ["store"],
    ["protein"],
    ["quantify"],
    ["report"],
    ["foreign"],
    ["pipeline"],
    ["tasks", "stages"],
    ["paper"],
    ["cli"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
    """(package, file, imported module), for imports at any depth of a file."""
    for path in PACKAGE.rglob("*.py"):
        package = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and not package.startswith("__"):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((package, path.name, prefix + name.name) for name in node.names)


def test_no_package_imports_one_beside_or_above_it():
    found = [
        (package, file, module.split(".")[1])
        for package, file, module in imports()
        if module.startswith("protid.") and module != "protid.__version__"
    ]
    assert len(found) > 100
    assert [x for x in found if x[2] != x[0] and LEVEL[x[2]] >= LEVEL[x[0]]] == []


def test_only_the_commands_import_click():
    assert {package for package, _, module in imports() if module.startswith("click")} == {"cli"}


def test_no_folder_is_crowded():
    modules = Counter(x.parent for x in PACKAGE.rglob("*.py") if not x.name.startswith("__"))
    assert max(modules.values()) <= 16


def test_a_search_starts_without_pandas():
    check = "import sys, protid.pipeline.run; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
