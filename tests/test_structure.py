"""Rules on the source as a whole."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

SOURCE = Path(__file__).parents[1] / "src/hspipe"


def import_cycle(package):
    """Return files that import each other in a circle, for types or inside functions included."""
    graph = grimp.build_graph(package, exclude_type_checking_imports=False, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def type_names(source):
    """Yield the classes of a file, and its aliases and type variables, which are in CamelCase."""
    module = ast.parse(source)
    yield from (node.name for node in ast.walk(module) if isinstance(node, ast.ClassDef))
    for node in module.body:
        for target in getattr(node, "targets", [getattr(node, "target", None)]):
            name = getattr(target, "id", "").lstrip("_")
            if name[:1].isupper() and not name.isupper():
                yield target.id


def shared_names(folder):
    homes = defaultdict(list)
    for path in sorted(folder.rglob("*.py")):
        for name in type_names(path.read_text(encoding="utf-8")):
            homes[name.lstrip("_")].append(path.relative_to(folder).as_posix())
    return {name: paths for name, paths in homes.items() if len(paths) > 1}


def test_no_files_import_each_other_in_a_circle():
    assert import_cycle("hspipe") == []


@pytest.mark.parametrize(
    "closing",
    [
        "from circle import a",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circle.a import A",
        "def late():\n    import circle.a",
    ],
    ids=["at the top", "for types", "inside a function"],
)
def test_a_circle_is_found(tmp_path, monkeypatch, closing):
    (tmp_path / "circle/inner").mkdir(parents=True)
    files = {"__init__": "", "inner/__init__": "", "a": "import circle.b", "inner/c": ""}
    for name, text in {**files, "b": "import circle.inner.c"}.items():
        (tmp_path / f"circle/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert import_cycle("circle") == []
    (tmp_path / "circle/inner/c.py").write_text(closing)
    assert set(import_cycle("circle")) == {"circle.a", "circle.b", "circle.inner.c"}


def test_no_two_types_share_a_name():
    assert shared_names(SOURCE) == {}


@pytest.mark.parametrize("twin", ["class _Row: ...", "Row = list[int]", "Row: TypeAlias = int"])
def test_a_shared_name_is_found(tmp_path, twin):
    (tmp_path / "a.py").write_text("LIMIT = 1\nclass Row: ...")
    (tmp_path / "b.py").write_text(f"LIMIT = 1\n{twin}")
    assert shared_names(tmp_path) == {"Row": ["a.py", "b.py"]}
