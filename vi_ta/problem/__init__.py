"""Problems as plain data: validated once, then immutable."""

from .problem import Problem

__all__ = ["Problem"]
