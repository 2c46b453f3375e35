"""Handing a cvxpy problem to a solver."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .._util.clock import Clock, OutOfTime
from ..errors import InputError, SolverError, unknown
from .ipopt_status import require_usable

if TYPE_CHECKING:
    import cvxpy as cp

NO_IPOPT = (
    "Ipopt is not installed. Install it with `conda install -c conda-forge cyipopt`, or install "
    "its port POUNCE with `pip install pounce-solver` (part of the `all` extra of vi_ta)."
)


class Infeasible(SolverError):
    """The solver found that the constraints contradict each other."""


def installed(name: str) -> str:
    """cvxpy's name for this solver."""
    import cvxpy as cp

    solver = str(name).upper()
    if solver == cp.CLARABEL or solver in (known := cp.installed_solvers()):
        return solver
    if solver == cp.IPOPT:
        raise SolverError(NO_IPOPT)
    raise unknown("or uninstalled cvxpy solver", name, known)


def solve(
    program: cp.Problem,
    solver: str,
    clock: Clock,
    tolerance: float,
    options: Mapping[str, object] | None = None,
) -> None:
    """Leave the solver's last point in the variables, whatever it thinks of that point."""
    import cvxpy as cp

    from .clarabel import Interruptible

    seconds = min(max(clock.left, 1e-3), 1e9)
    loose = max(tolerance, 1e-9)  # first-order and simplex solvers get no further
    defaults: dict[str, dict[str, object]] = {
        cp.CLARABEL: {
            "solver": Interruptible(clock),
            "tol_gap_abs": tolerance,
            "tol_gap_rel": tolerance,
            "tol_feas": tolerance,
        },
        cp.IPOPT: {
            "nlp": True,
            "tol": tolerance,
            "max_wall_time": seconds,
            "bound_relax_factor": 0.0,
            "print_level": 0,
            "sb": "yes",
        },
        cp.SCS: {"eps_abs": loose, "eps_rel": loose, "time_limit_secs": seconds},
        cp.OSQP: {"eps_abs": loose, "eps_rel": loose, "time_limit": seconds, "polishing": False},
        cp.HIGHS: {"time_limit": seconds},
    }
    if solver == cp.IPOPT and options:
        require_usable(options)
    arguments = {"solver": solver} | defaults.get(solver, {}) | dict(options or {})
    try:
        with warnings.catch_warnings():
            # Accuracy is for the certificate to judge.
            warnings.filterwarnings(
                "ignore", "Solution may be inaccurate|Power atom|.*approximated"
            )
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="cvxpy")
            program.solve(**arguments)
    except cp.DCPError as error:
        raise InputError(f"cvxpy cannot see that the program is convex: {error}") from None
    except cp.SolverError as error:
        unfit = "cannot solve this problem" in str(error) or "does not support" in str(error)
        if options and "Unrecognized settings" in str(error):
            raise InputError(f"{solver} does not accept these solver_options: {error}") from None
        raise SolverError(f"{solver}: {error}", fatal=unfit) from None
    except Exception as error:  # each solver refuses an option by an error of its own
        if options and not isinstance(error, OutOfTime | MemoryError):
            raise InputError(f"{solver} does not accept these solver_options: {error}") from None
        raise
    if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise Infeasible(f"{solver} reports that the program is infeasible", fatal=False)
    if any(variable.value is None for variable in program.variables()):
        raise SolverError(f"{solver} returned no point: {program.status}", fatal=False)
