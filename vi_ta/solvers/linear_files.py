"""A linear or quadratic cvxpy program as an LP or MPS file, by way of HiGHS."""

from pathlib import Path

import cvxpy as cp
import cvxpy.settings as keys
import highspy
import numpy as np
from scipy import sparse

from ..errors import InputError


def write_linear(program: cp.Problem, objective_scale: float, path: Path) -> None:
    """The file's objective is in the user's units."""
    if path.suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: a cvxpy program is written as .lp or .mps.")
    if not program.is_qp():
        raise InputError(
            f"{path}: this program is neither linear nor quadratic, so LP and MPS cannot hold it. "
            "A Pyomo program (backend='pyomo') can be written as .nl."
        )
    program, integers = _relaxed(program)
    data, _, inverse = program.get_problem_data(cp.OSQP)
    matrix = sparse.vstack([data[keys.A], data[keys.F]], format="csc")
    whole = highspy.HighsModel()
    lp = whole.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = objective_scale * data[keys.Q]
    lp.offset_ = objective_scale * float(inverse[-1][keys.OFFSET])
    lp.col_lower_, lp.col_upper_ = (np.full(lp.num_col_, end) for end in (-np.inf, np.inf))
    lp.row_lower_ = np.append(data[keys.B], np.full(len(data[keys.G]), -np.inf))
    lp.row_upper_ = np.append(data[keys.B], data[keys.G])
    if integers:
        kinds = [highspy.HighsVarType.kContinuous] * lp.num_col_
        for variable in integers:
            first = data[keys.PARAM_PROB].var_id_to_col[variable.id]
            kinds[first : first + variable.size] = [highspy.HighsVarType.kInteger] * variable.size
        lp.integrality_ = kinds
    parts = [(lp.a_matrix_, matrix)]
    if (curvature := sparse.tril(objective_scale * data[keys.P], format="csc")).nnz:
        whole.hessian_.dim_ = lp.num_col_
        parts.append((whole.hessian_, curvature))
    for target, source in parts:
        target.start_ = source.indptr
        target.index_ = source.indices
        target.value_ = source.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(whole)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise InputError(f"{path}: the file could not be written.")


def _relaxed(program: cp.Problem) -> tuple[cp.Problem, list[cp.Variable]]:
    """The program with continuous variables in place of its binaries, and those variables."""
    binaries = [variable for variable in program.variables() if variable.attributes["boolean"]]
    if not binaries:
        return program, []
    plain = {id(variable): cp.Variable(variable.shape) for variable in binaries}
    rows = [constraint.tree_copy(plain) for constraint in program.constraints]
    rows += [bound for variable in plain.values() for bound in (variable >= 0, variable <= 1)]
    return cp.Problem(program.objective.tree_copy(plain), rows), list(plain.values())
