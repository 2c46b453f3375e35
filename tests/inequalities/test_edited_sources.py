"""A constraint written into a built-in formulation's source is obeyed by every method, or refused."""

import importlib
import inspect
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vi_ta
from vi_ta import examples

METHODS = sorted({m for listed in vi_ta.formulations()["methods"] for m in listed.split(", ")})
STATIC = {
    "beckmann": {},
    "system-optimum": {},
    "elastic": {"beta": 0.01},
    "logit": {"theta": 0.1},
    "network-design": {"expansion_cost": 1},
    "static-vi": {},
    "mixed": {},
}


def source_of(name):
    return inspect.getsource(
        importlib.import_module(f"vi_ta_formulations.{name.replace('-', '_')}")
    )


def edited(name, constraint):
    source = source_of(name)
    if name == "mn-optimum":  # which takes its program from the other file
        own = source[source.index("@formulation") :]
        source = f"{source_of('ctm-optimum')}\nfrom vi_ta.extend import MerchantNemhauser\n{own}"
    assert "subject_to={" in source
    exec(source.replace("subject_to={", f'subject_to={{"cut": {constraint}, '), names := {})
    return names["FORMULATION"]


def answers(problem, formulation, **options):
    """The result of each method that does not refuse. `auto` must converge."""
    assert (result := vi_ta.solve(problem, formulation, **options)).converged
    yield result
    for method in METHODS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", vi_ta.NotConvergedWarning)
                result = vi_ta.solve(
                    problem, formulation, method=method, max_iterations=8, **options
                )
        except vi_ta.InputError as refusal:
            assert repr(method) in str(refusal)
        else:
            if result.certificate.feasible:
                yield result
            else:
                assert not result.converged


@pytest.mark.parametrize("name", STATIC)
@settings(max_examples=2)
@given(share=st.floats(0.7, 0.9), links=st.sampled_from([[0], [0, 3]]))
def test_static_formulations(name, share, links):
    problem = examples.braess()
    if name == "network-design":
        problem = vi_ta.Problem(problem.links.assign(b=1, power=1, capacity=2), problem.demand)
    free = vi_ta.solve(problem, name, **STATIC[name]).links["flow"]
    limit = share * free[links].sum()
    cut = " + ".join(f"f[{link}]" for link in links) + f" <= {limit}"
    for result in answers(problem, edited(name, cut), **STATIC[name]):
        assert result.links["flow"][links].sum() <= limit * (1 + 1e-6)


def vehicles_on(result, link):
    paths = result.paths
    using = paths[[str(link) in route.split(";") for route in paths["link_sequence"]]]
    return float(using["flow"] @ (using["end_time"] - using["start_time"]) / 3600)


@pytest.mark.parametrize("name", ["ctm-vi", "mn-vi", "ltm-vi", "point-queue-vi"])
@settings(max_examples=2)
@given(limit=st.integers(150, 260))
def test_dynamic_equilibria(name, limit):
    mine = edited(name, f"routes.hours * cp.sum((routes.on_link @ h)[2]) <= {limit}")
    for result in answers(examples.two_route(), mine, step=20, interval=180, gap=1e-3):
        assert vehicles_on(result, 3) <= limit * (1 + 1e-6)


def test_departure_times():
    problem = examples.two_route()
    problem = problem.replace(demand=problem.demand.assign(arrival_time=900))
    mine = edited("departure-time", "routes.hours * cp.sum((routes.on_link @ h)[2]) <= 20")
    for result in answers(problem, mine, step=20, interval=180, gap=0.05):
        assert vehicles_on(result, 3) <= 20 * (1 + 1e-6)


@pytest.mark.parametrize("name", ["ctm-optimum", "mn-optimum"])
def test_dynamic_optima(name):
    options = {"step": 20, "horizon": 2400, "metering": True}
    mine = edited(name, "r <= 0.5 * net.demand.max()")
    for result in answers(examples.two_route(), mine, **options):
        # Half the rate gets through: a queue of 187.5 builds up over 900 s and clears over 900 s,
        # and the 375 vehicles then take the short route at its 160 s.
        assert result.certificate.objective == pytest.approx(187.5 * 900 + 375 * 160, rel=1e-6)
