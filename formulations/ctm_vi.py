from functools import partial
from vi_ta.dynamic.model import DynamicModel
from vi_ta.methods import *
from vi_ta.registry import Formulation
FORMULATION = Formulation(name="ctm-vi", statement="x", stated_in="VI", methods=(EPM,MSA), dynamic=partial(DynamicModel, "ctm"=="ctm"))
