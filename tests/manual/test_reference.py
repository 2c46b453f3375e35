"""Every entry of the API reference has text."""

import importlib.util
import re

import pytest
from conftest import ROOT, need

LISTS = ("parameters", "attributes", "returns", "yields", "raises")


@pytest.fixture(scope="module")
def load():
    need(importlib.util.find_spec("griffe"), "no Griffe; install the extra 'dev'")
    import griffe

    def package(name, folder):
        extensions = griffe.load_extensions(ROOT / "docs" / "hooks" / "defaults.py")
        return griffe.load(name, search_paths=[folder], extensions=extensions)

    return package


def without_text(thing, path):
    """The entries under this one that have no description. Like the site, it skips private names."""
    if not thing.docstring:
        yield path
        return
    for section in thing.docstring.parse("numpy", warnings=False):
        if section.kind.value in LISTS:
            for entry in section.value:
                if not entry.description.strip():
                    yield f"{path}: {getattr(entry, 'name', '') or section.kind.value}"
    for name, member in thing.members.items() if thing.is_module or thing.is_class else ():
        listed = member.is_exported if thing.is_module and thing.exports else not member.is_alias
        # The site leaves out a member that has no docstring.
        if listed and not name.startswith("_") and member.docstring:
            yield from without_text(member, f"{path}.{name}")


def test_no_entry_is_empty(load):
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api*.md"))
    names = re.findall(r"^::: vi_ta\.(\S+)", pages, re.MULTILINE)
    package = load("vi_ta", ROOT)
    assert len(names) > 25
    empty = [entry for name in names for entry in without_text(package[name], name)]
    assert not empty, "\n".join(empty)


def test_an_empty_entry_is_found(load, tmp_path):
    sections = "Parameters\n----------\nx : int\ny : int\n    Told.\n\nReturns\n-------\nint\n"
    (tmp_path / "bare.py").write_text(f'def f(x, y):\n """A sum.\n\n{sections}"""\ndef g(): ...')
    module = load("bare", tmp_path)
    assert list(without_text(module["f"], "f")) == ["f: x", "f: returns"]
    assert list(without_text(module["g"], "g")) == ["g"]
