"""Warnings that point at the user's own line."""

import sys
import warnings

from ..errors import InputWarning

_OUR_PACKAGES = ("vi_ta", "vi_ta_formulations")


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the nearest caller outside vi_ta, however deep within it the doubt arose."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
