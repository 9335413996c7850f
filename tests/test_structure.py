"""Rules on the source as a whole."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def import_cycle(package):
    """Return files that import each other in a circle, for types or inside functions included."""
    graph = grimp.build_graph(package, exclude_type_checking_imports=False, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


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
