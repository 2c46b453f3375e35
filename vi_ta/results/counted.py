"""Traffic counts as an option of a formulation."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Floats
from .._util.warn import warn
from ..errors import InputError
from ..problem import Problem
from .counts import Counts, read_counts


def counted_links(problem: Problem, counts: Counts) -> Floats:
    """Each link's count, or NaN where it has none.

    Parameters
    ----------
    problem : vi_ta.Problem
        A static one, such as `links.problem`.
    counts : str, path, DataFrame, Series, mapping or array
        A column of the link table, or anything that `vi_ta.compare_counts` takes.

    Returns
    -------
    ndarray
        In the order of the links.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import counted_links
    >>> counted_links(vi_ta.examples.pigou(), {2: 0.5}).tolist()
    [nan, 0.5]
    """
    if isinstance(counts, str) and counts in problem.links:
        counts = problem.link_values(counts, "counts", np.nan)
    notes: list[str] = []
    places, table = read_counts(problem.network, counts, False, notes)
    if "class_id" in table and len(problem.user_classes) > 1:
        raise InputError(
            "These counts are of one class. An equilibrium does not settle which class takes a "
            "link, so count all classes together."
        )
    for note in notes:
        warn(note)
    found = np.full(problem.network.size, np.nan)
    found[places] = table["count"]
    return found
