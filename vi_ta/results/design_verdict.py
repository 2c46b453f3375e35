"""What a verdict says of a design, whose proof is apart from that of its flows."""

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
        figures += f"lower bound {proof.lower_bound:.8g}, a bracket of {100 * gap:.2g}%"
    if gap is not None and gap <= proof.details["design_target"]:
        return f" The design is proved optimal: {figures}."
    best = proof.details.get("best_objective", proof.objective)
    if best < proof.objective - proof.details["design_target"] * abs(best):
        above = f"{100 * (proof.objective - best) / abs(best):.3g}% " if best else ""
        return f" The design is {above}worse than our best, {best:.8g}: {figures}."
    return f" The design is the best found, and may not be the best: {figures}."
