"""Named tables, each made when first asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import pandas as pd


class Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]) -> None:
        self._tables: dict[str, pd.DataFrame | Callable[[], pd.DataFrame]] = dict(
            tables._tables if isinstance(tables, Tables) else tables
        )

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table {name!r}; there are: {', '.join(self) or 'none'}.")
        table = self._tables[name]
        if not isinstance(table, pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __reduce__(self) -> tuple[object, ...]:
        return Tables, (dict(self),)

    def __repr__(self) -> str:
        return f"<Tables: {', '.join(self)}>"
