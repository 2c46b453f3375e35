from vi_ta.loading.static import StaticModel
from vi_ta.methods import *
from vi_ta.registry import Formulation
def program(model, near, *, form="auto"):
    from vi_ta.backends.flows import Flows, Integral
    flows = Flows(model, near, form)
    return flows.minimise(Integral(model.cost, flows.link_flow), flows.fixed_cost)
FORMULATION = Formulation(name="beckmann", statement="x", stated_in="cvxpy", methods=(GP,COLUMNS,DIRECT,FW,MSA,EPM), static=StaticModel, program=program)
