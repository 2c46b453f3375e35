"""Which methods fit which model, and the one that `auto` takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from .._util import options as opts
from ..errors import InputError, unknown
from ..models.black_box import BlackBox
from ..models.dynamic.equilibrium import DynamicModel
from ..models.dynamic.optimum import PlanModel
from ..models.inequality import InequalityModel
from ..models.model import Model
from ..models.static.capacitated import Capacitated
from ..models.static.interacting import InteractingModel
from ..models.static.logit import LogitModel
from ..models.static.separable import StaticModel
from ..programs.reduction import Reduction
from ..programs.static.convex_model import ConvexModel
from ..programs.static.reduction import StaticReduction
from .averaging import FW, MSA
from .columns import COLUMNS, is_small
from .design.bracketing import BRACKETING
from .direct import DIRECT
from .dynamic.departures import PERCEIVED_TIMES
from .dynamic.marching import MARCHING
from .dynamic.optimising import DESCENT
from .dynamic.queue import QUEUE, fits_queue
from .dynamic.receding import RECEDING_HORIZON
from .epm import EPM, extra_projection
from .method import Method
from .static.all_or_nothing import AON
from .static.biconjugate import BFW
from .static.diagonalisation import DIAGONALISATION
from .static.gp import GP
from .static.newton import NEWTON

STATIC_METHODS = (GP, COLUMNS, DIRECT, BFW, FW, MSA, EPM, AON)
LOGIT_METHODS = (NEWTON, DIRECT, MSA)
INTERACTING_METHODS = (DIAGONALISATION, EPM, MSA)
DYNAMIC_METHODS = (EPM, MSA, QUEUE, MARCHING)
DEPARTURE_METHODS = (PERCEIVED_TIMES, MSA, EPM)
OPTIMUM_METHODS = (DESCENT, DIRECT)
CONTROL_METHODS = (RECEDING_HORIZON, DIRECT)
GENERAL_METHODS = (COLUMNS, EPM, BRACKETING)  # between them they take any statement
_OURS = (*STATIC_METHODS, *LOGIT_METHODS, *INTERACTING_METHODS)

# The closed-form projection takes over from the quadratic program on large problems.
EPM_AUTO = replace(EPM, run=partial(extra_projection, projection="auto"))
# Pairs times intervals, up to which a program for each interval, or a projection, takes seconds.
_SMALL = 1000
# Rows times departure steps, up to which a general solver takes about a second, or half a minute.
_TINY_PROGRAM = 1500
_SMALL_PROGRAM = 12_000


def default_method(model: Model) -> Method:
    """The algebraic route where it is quick, and the compiled one beyond."""
    plain = isinstance(model, StaticModel) and model.cost is model.own_cost
    return COLUMNS if plain and is_small(model.problem) else GP


def dynamic_method(model: Model) -> Method:
    """The method that `auto` takes for a dynamic variational inequality.

    Parameters
    ----------
    model : DynamicModel
        Or any other model, such as a black box, for which it is `epm`.

    Returns
    -------
    Method
        The one that suits this model.

    Examples
    --------
    >>> import vi_ta
    >>> dynamic_method(DynamicModel(True, vi_ta.examples.two_route())).name
    'queue'
    """
    if isinstance(model, InequalityModel) and fits_queue(model):
        return QUEUE if dynamic_method(model.base) is QUEUE else EPM_AUTO
    if not isinstance(model, DynamicModel):
        return EPM_AUTO
    small = model.demand.size <= _SMALL
    if not model.routes.actual or (model.routes.read_at == "start" and small):
        return MARCHING
    plain = model.link_cost is None and model.traffic_model is None
    return QUEUE if plain and (model.link_time == "cumulative" or not small) else EPM_AUTO


def optimum_method(model: Model) -> Method:
    """The method that `auto` takes for a dynamic system optimum.

    It is `direct` for a changed program, and where its exact answer comes soon enough. Otherwise
    it is `descent`.

    Parameters
    ----------
    model : OptimumModel
        Whose size, and whether its program was changed, decide.

    Returns
    -------
    Method
        `direct` or `descent`.

    Examples
    --------
    >>> import vi_ta
    >>> from vi_ta.extend import OptimumModel
    >>> optimum_method(OptimumModel(True, vi_ta.examples.grid(5, dynamic=True))).name
    'descent'
    """
    assert isinstance(model, PlanModel)
    size = len(model.graph.cell) * (model.steps or model.graph.departure_steps)
    small = size <= (_SMALL_PROGRAM if model.metering else _TINY_PROGRAM)
    return DIRECT if model.changed or small else DESCENT


class Selection:
    """The methods that can solve one reduction.

    Parameters
    ----------
    name, listed, auto
        The formulation's name, its methods, and its rule for choosing among them.
    program_options : set of str
        The options that shape the explicit program, which only `direct` is handed.
    """

    def __init__(
        self,
        name: str,
        listed: tuple[Method, ...],
        auto: Callable[[Model], Method] | None,
        reduction: Reduction,
        program_options: set[str],
    ) -> None:
        self._name = name
        self._listed = listed
        self._auto = auto
        self._reduction = reduction
        self._program_options = program_options

    def _fitting(self, model: Model) -> tuple[Method, ...]:
        """The one to prefer comes first."""
        if isinstance(model, BRACKETING.needs):
            return (BRACKETING,)
        if isinstance(model, ConvexModel):
            return (COLUMNS,) if model.outer.frozen else (COLUMNS, DIRECT)
        methods = self._listed
        if isinstance(model, InequalityModel):
            methods = (
                (EPM, QUEUE) if fits_queue(model) else (EPM, MSA) if model.side is None else (EPM,)
            )
            return methods[::-1] if dynamic_method(model) is QUEUE else methods
        if isinstance(self._reduction, StaticReduction):
            methods = self._of_structure(model)
        if self._auto is not None:
            preferred = self._auto(model).name
            methods = tuple(sorted(methods, key=lambda method: method.name != preferred))
        return tuple(method for method in methods if isinstance(model, method.needs))

    def _of_structure(self, model: Model) -> tuple[Method, ...]:
        """The package's methods for one structure do not solve another, whatever is listed."""
        unbounded = model.unbounded if isinstance(model, Capacitated) else model
        own: tuple[Method, ...] = LOGIT_METHODS if isinstance(model, LogitModel) else STATIC_METHODS
        if inequality := isinstance(unbounded, InteractingModel | BlackBox):
            own = INTERACTING_METHODS
        methods = tuple(m for m in self._listed if m in own or m not in _OURS)
        if inequality:
            methods = (*own, *(m for m in methods if m not in own))
        elif self._reduction.program is not None:
            methods = (*methods, *(m for m in own if m not in methods))
        # A solver that is given the bounds finds their multipliers itself, in the general model.
        return tuple(m for m in methods if m is not DIRECT or unbounded is model)

    def _pairs(self) -> Iterator[tuple[Model, Method]]:
        return (
            (model, each) for model in self._reduction.models() for each in self._fitting(model)
        )

    def choose(self, method: str | Method, given: set[str]) -> tuple[Model, Method]:
        """The method, and the model for it. `auto` takes the first that has the options `given`."""
        if isinstance(method, Method) and method not in (*self._listed, *_OURS, QUEUE):
            for model in self._reduction.models():
                constrained = isinstance(model, InequalityModel) and model.side is not None
                if isinstance(model, method.needs) and not (
                    constrained or isinstance(model, ConvexModel)
                ):
                    return model, method
            raise self._refusal(method.name)
        name = method if isinstance(method, str) else method.name
        for model, candidate in self._pairs():
            taken = set(opts.defaults(candidate.run))
            taken |= self._program_options if candidate.name == "direct" else set()
            if candidate.name == name or (name == "auto" and given <= taken):
                return model, candidate
        if name == "auto":
            raise InputError(f"No one method of {self._name!r} takes {', '.join(sorted(given))}.")
        listed = [each.name for each in self._listed]
        static = isinstance(self._reduction, StaticReduction) and self._reduction.obstacle
        if name not in listed and not (static and name in {each.name for each in _OURS}):
            raise unknown(f"or unfit method for {self._name!r}:", name, [*listed, "auto"])
        raise self._refusal(name)

    def _refusal(self, name: str) -> InputError:
        fitting = ", ".join(dict.fromkeys(method.name for _, method in self._pairs()))
        if obstacle := self._reduction.obstacle:
            return InputError(
                f"The method {name!r} cannot honour {obstacle}. These can: {fitting}."
            )
        return InputError(f"The method {name!r} does not fit these options; {fitting} do.")
