"""The cache of compiled code that an upgrade leaves behind."""

import importlib
import sys

MODULE = """
from typing import NamedTuple
from vi_ta._util.compiled import kernel
class {name}(NamedTuple):
    value: int
@kernel
def doubled(given):
    return 2 * given.value
"""


def test_a_cache_that_names_a_renamed_class_is_dropped(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("Old", "Renamed"):
        (tmp_path / "upgraded.py").write_text(MODULE.format(name=name))
        importlib.invalidate_caches()
        module = importlib.import_module("upgraded")
        assert module.doubled(getattr(module, name)(21)) == 42
        del sys.modules["upgraded"]
