"""Units by name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import unknown

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
METRES_A_SECOND = {"kph": 1 / 3.6, "mph": 0.44704, "m/s": 1.0, "ft/s": 0.3048}

_SPELLINGS = {
    "s": "sec second seconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "foot feet",
    "yd": "yard yards",
    "mi": "mile miles",
    "kph": "km/h kmh kmph km/hr",
    "mph": "mi/h mi/hr",
    "m/s": "mps",
    "ft/s": "fps",
}
_SHORT = {word: short for short, words in _SPELLINGS.items() for word in words.split()}


def canonical(name: str, table: Mapping[str, float], kind: str) -> str:
    """The key of `table` that `name` spells."""
    word = str(name).strip().lower()
    word = _SHORT.get(word, word)
    if word not in table:
        raise unknown(kind, name, table)
    return word


@dataclass(frozen=True)
class Units:
    """The units of a link table's lengths, speeds and times, where they are known."""

    length: str | None = None
    speed: str | None = None
    time: str | None = None

    @staticmethod
    def named(length: str | None, speed: str | None, time: str | None) -> Units:
        """The units that these words spell."""
        return Units(
            length and canonical(length, METRES, "length unit"),
            speed and canonical(speed, METRES_A_SECOND, "speed unit"),
            time and canonical(time, SECONDS, "time unit"),
        )

    def or_else(self, other: Units) -> Units:
        return Units(
            self.length or other.length, self.speed or other.speed, self.time or other.time
        )
