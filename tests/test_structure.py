"""The package stays easy to find one's way in."""

import re
from collections import Counter
from graphlib import TopologicalSorter

import grimp
from conftest import ROOT


def test_no_modules_import_one_another_in_a_circle():
    graph = grimp.build_graph("vi_ta", exclude_type_checking_imports=True, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "vi_ta").rglob("*.py"))
    names = Counter(
        name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []
