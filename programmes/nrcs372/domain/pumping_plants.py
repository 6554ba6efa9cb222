"""Whether an engine drives a pumping plant, and if so whether practice 372 may still apply."""

from ingest.emissions.equipment import equipment_named
from programmes.nrcs372.domain.proposal import Eligibility, Proposal, Purpose

_PUMPS = ("Irrigation Sets", "Pumps")  # By EPA's application.
_MAY_DRIVE_A_PUMP = (None, "hydro power unit", "other agricultural")  # By row of the load factors.
_REFERRAL = "This is a pumping plant: use practice 533, Pumping Plant."
_UNDER_533 = {True: "It is under 533.", False: "It is not under 533.", None: "Say whether it is under 533."}


def judge_pumping_plant(proposal: Proposal, facts: Eligibility) -> tuple[bool | None, str]:
    """Whether the criterion holds, or None for missing evidence; and why."""
    rules, pumps, referral = proposal.rules, facts.is_pumping_plant, _REFERRAL
    if kind := proposal.equipment_type:
        equipment = equipment_named(kind)
        if equipment.nonroad in _PUMPS:
            if pumps is False:
                referral = f"Its type, {kind}, overrides the answer No. {_REFERRAL}"
            pumps = True
        elif pumps is None and equipment.nrcs372 not in _MAY_DRIVE_A_PUMP:
            return True, f"Its type, {kind}, is not a pumping plant."
    if pumps is None:
        return None, "Say whether the engine drives a pumping plant."
    if not pumps:
        return True, "It is stated not to drive a pumping plant."
    if rules.pumping_plants == "only_533":
        return False, f"{referral} In {rules.state}, 372 does not apply to one."
    if proposal.purpose is Purpose.ENERGY:
        return False, f"{referral} 372 may be added to it only for air quality."
    under_533 = facts.under_practice_533
    return under_533, f"{referral} 372 may be added for air quality. {_UNDER_533[under_533]}"
