"""What a verdict says beside the gap: of a design, and of a gap that is over some paths only."""

from __future__ import annotations

from ..certify.certificate import Certificate


def on_the_design(proof: Certificate) -> str:
    """A sentence with a space before it; or nothing, if the problem has no design."""
    if "design_target" not in proof.details or proof.objective is None:
        return ""
    gap = proof.details.get("design_gap")
    figures = f"objective {proof.objective:.8g}, "
    if gap is None:
        figures += "with no lower bound"
    else:
        figures += f"lower bound {proof.lower_bound:.8g}, a bracket of {100 * gap:.3g}%"
    if gap is not None and gap <= proof.details["design_target"]:
        limit = proof.details.get("max_toll")  # one that the user did not give
        among = "" if limit is None else f" among tolls up to {limit:.6g} (max_toll)"
        return f" The design is proved optimal{among}: {figures}."
    best = proof.details.get("best_objective", proof.objective)
    if best < proof.objective - proof.details["design_target"] * abs(best):
        above = f"{100 * (proof.objective - best) / abs(best):.3g}% " if best else ""
        return f" The design is {above}worse than our best, {best:.8g}: {figures}."
    return f" The design is the best found, and may not be the best: {figures}."


def tolls_are_extra(proof: Certificate) -> bool:
    """Whether a column `toll` comes on top of the links' `cost`. A design's tolls are part of it."""
    return "design_target" not in proof.details


def beyond_the_paths(proof: Certificate, target: float) -> str:
    """Likewise a sentence, if the gap is met over a set of paths and not over the network."""
    wider = proof.network_gap
    if wider is None or wider <= target or wider == proof.relative_gap:
        return ""
    return f" That is over a set of paths; over the whole network the gap is {wider:.3e}."
