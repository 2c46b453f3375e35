"""Programs written against a release keep working: no public name, argument or flag goes away.

`stored/public-surface.json` lists what has been released. To add to it, run this file.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer

import vi_ta
from vi_ta.cli import app

PINNED = Path(__file__).parent / "stored" / "public-surface.json"


def parameters(function):
    """Each parameter's place (None if it is passed by name only), and whether it is required."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        p.name: [None if p.kind is p.KEYWORD_ONLY else place, p.default is p.empty]
        for place, p in enumerate(found)
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def is_borrowed(kind, member):
    """Whether it is only inherited from another package, whose releases are not ours to promise."""
    owners = [base.__module__ for base in kind.__mro__ if member in vars(base)]
    return bool(owners) and not any(owner.startswith("vi_ta") for owner in owners)


def described(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
        return
    # A Program is made by vi_ta.build, and never by its constructor.
    yield name, parameters(thing) if callable(thing) and thing is not vi_ta.Program else {}
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in {*dir(thing), *fields}:
            if not member.startswith("_") and not is_borrowed(thing, member):
                value = getattr(thing, member, None)
                yield f"{name}.{member}", parameters(value) if inspect.isfunction(value) else {}


def surface():
    found = dict(described("vi_ta", vi_ta))
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"vi-ta {name} {flag}": {} for p in command.params for flag in p.opts}
    for row in vi_ta.formulations().to_dict("records"):
        found |= {f"{row['name']} by {method}": {} for method in row["methods"].split(", ")}
    return found


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_name_or_flag_has_gone(today):
    assert sorted(json.loads(PINNED.read_text()).keys() - today.keys()) == []


def test_every_released_call_still_fits(today):
    broken = []
    for name, released in json.loads(PINNED.read_text()).items():
        now = today.get(name, {})
        for argument, (place, required) in released.items():
            new_place, newly_required = now.get(argument, ("gone", True))
            moved = new_place == "gone" or (place is not None and new_place != place)
            if moved or newly_required > required:
                broken.append(f"{name}({argument})")
        broken += [f"{name}({new})" for new in now.keys() - released.keys() if now[new][1]]
    assert broken == []


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(surface().items()))
    PINNED.write_text("{\n" + ",\n".join(rows) + "\n}\n")
