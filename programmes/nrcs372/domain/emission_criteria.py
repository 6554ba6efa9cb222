"""The criteria that rest on the calculation."""

from programmes.nrcs372.domain.calculator import Calculation, reduction_pct
from programmes.nrcs372.domain.checks import Check, CheckStatus, reaches, shown_beside
from programmes.nrcs372.domain.proposal import Eligibility, Proposal
from programmes.nrcs372.domain.rules import Pollutant

NOX_AND_PM10 = "nox_pm10"
EMITS_LESS = "emits_less"

_NO_CALCULATION = "The calculation is not complete."


def nox_and_pm10(
    proposal: Proposal, facts: Eligibility, result: Calculation | None, least_pct: float
) -> Check:
    title = f"At least {least_pct:g}% less NOx and/or no more PM10"
    if result is None:
        return Check(
            id=NOX_AND_PM10, title=title, status=CheckStatus.MISSING_EVIDENCE, reason=_NO_CALCULATION
        )
    (old_nox, new_nox), (old_pm, new_pm) = _for_same_work(result, "nox"), _for_same_work(result, "pm10")
    nox_pct = reduction_pct(old_nox, new_nox)
    nox_holds, pm_holds = nox_pct is not None and reaches(nox_pct, least_pct), reaches(old_pm, new_pm)
    both, either = nox_holds and pm_holds, nox_holds or pm_holds

    change = "none to reduce" if nox_pct is None else _less_or_more(nox_pct, least_pct)
    scaled = result.new.annual_hours != result.old.annual_hours
    reason = (
        f"Tested against {proposal.baseline_name}'s factors, not against the emission standard for its year. "
        f"NOx goes from {old_nox:g} to {new_nox:g} g/bhp-h ({change}), and PM10 from {old_pm:g} to "
        f"{new_pm:g} ({'no increase' if pm_holds else 'an increase'}). "
        + "The new factors are scaled by the change in hours. " * scaled
        + f"Read as 'and', the test is {_met(both)}; read as 'or', it is {_met(either)}."
    )
    status = CheckStatus.of(both)
    if both != either and facts.and_or_reading is None:
        status, reason = CheckStatus.MISSING_EVIDENCE, f"{reason} Ask the field office which reading applies."
    elif both != either:
        status = CheckStatus.of(facts.and_or_reading == "or")
        reason += f" The field office reads it as '{facts.and_or_reading}'."
    figures: dict[str, float | bool | str | None] = {
        "old_nox_g_bhp_h": old_nox,
        "new_nox_g_bhp_h": new_nox,
        "nox_reduction_pct": nox_pct,
        "least_nox_reduction_pct": least_pct,
        "old_pm10_g_bhp_h": old_pm,
        "new_pm10_g_bhp_h": new_pm,
        "met_as_and": both,
        "met_as_or": either,
    }
    return Check(id=NOX_AND_PM10, title=title, status=status, reason=reason, figures=figures)


def emits_less(proposal: Proposal, result: Calculation | None) -> Check:
    """In tons: a larger engine can have lower factors and still emit more."""
    rules = proposal.rules
    names = rules.must_emit_less_of
    title = f"Emits less {' and/or '.join(map(rules.label, names))} than {proposal.baseline_name}"
    if result is None:
        return Check(id=EMITS_LESS, title=title, status=CheckStatus.MISSING_EVIDENCE, reason=_NO_CALCULATION)
    lower = [result.reduction_tons[name] > 0 for name in names]
    changes = "; ".join(
        f"{rules.label(name)} from {result.old_tons[name]:.4g} to {result.new_tons[name]:.4g}"
        for name in names
    )
    reason = (
        f"In short tons a year: {changes}. Read as 'and', the test is {_met(all(lower))}; read as 'or', "
        f"as here, it is {_met(any(lower))}."
    )
    figures: dict[str, float | bool | str | None] = {"met_as_and": all(lower), "met_as_or": any(lower)}
    figures |= {f"{name}_reduction_tons": result.reduction_tons[name] for name in names}
    return Check(
        id=EMITS_LESS, title=title, status=CheckStatus.of(any(lower)), reason=reason, figures=figures
    )


def _for_same_work(result: Calculation, pollutant: Pollutant) -> tuple[float, float]:
    old, new = result.old, result.new
    hours_share = new.annual_hours / old.annual_hours
    return old.g_bhp_h[pollutant].value, new.g_bhp_h[pollutant].value * hours_share


def _less_or_more(pct: float, least_pct: float) -> str:
    return f"{shown_beside(pct, least_pct)}% less" if pct >= 0 else f"{shown_beside(-pct, 0)}% more"


def _met(holds: bool) -> str:
    return "met" if holds else "not met"
