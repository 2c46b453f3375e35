"""What a user may pass to `read`, and what reading passes on."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

FilePath = str | os.PathLike[str]
TableSource = FilePath | pd.DataFrame
# Values for blank cells: by column, or by link type and then column.
Defaults = pd.DataFrame | Mapping[str, object] | Mapping[int, object] | Mapping[Hashable, object]
# The matrix or sheet that holds the demand; or that of each class, in order or by class id.
MatrixNames = str | Sequence[str] | Mapping[str, str] | Mapping[int, str]
# Keywords of `Problem`, each with the type that it has there.
Arguments = dict[str, Any]
