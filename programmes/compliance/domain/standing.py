"""How a machine stands under a site's rules at one time."""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from programmes.compliance.domain.fitment import Fitment, is_diesel
from programmes.compliance.domain.rules import FLEET_SIZES, FleetSize, Requirement


class Status(StrEnum):
    """In order of weight: a month has the last that any of its days has."""

    EXEMPT = "exempt"
    COMPLIES = "complies"
    WAIVED = "waived"
    UNKNOWN = "unknown"
    FAILS = "fails"

    @property
    def weight(self) -> int:
        return list(Status).index(self)


class Circumstances(NamedTuple):
    days_on_site: int | None = None  # None for a machine that is always there.
    fleet_size: FleetSize | None = None
    most_annual_h: float | None = None  # None unless a whole year is on record.
    least_annual_h: float = 0


class Standing(NamedTuple):
    status: Status
    reason: str
    unmet: tuple[Requirement, ...] = ()


@lru_cache(50_000)
def standing_of(fitment: Fitment, in_force: tuple[Requirement, ...], given: Circumstances) -> Standing:
    if not is_diesel(fitment.engine):
        return Standing(Status.EXEMPT, "The rules are for diesels.")
    sizes = [given.fleet_size] if given.fleet_size else FLEET_SIZES
    by_size = [
        _under([one for one in in_force if one.fleet_size in (None, size)], fitment, given) for size in sizes
    ]
    worst, best = (pick(by_size, key=lambda one: one.status.weight) for pick in (max, min))
    if worst.status.weight > Status.WAIVED.weight >= best.status.weight:
        return Standing(
            Status.UNKNOWN,
            f"{worst.reason} That depends on the size of its owner's fleet, which is not given.",
        )
    return best if worst.status is Status.FAILS else worst


def _under(requirements: Sequence[Requirement], fitment: Fitment, given: Circumstances) -> Standing:
    found = [_under_one(one, fitment, given) for one in requirements]
    if not found:
        return Standing(Status.EXEMPT, "No requirement for machines is in force.")
    status = max((one.status for one in found), key=lambda status: status.weight)
    deciding = [one for one in found if one.status is status]
    reasons = dict.fromkeys(one.reason for one in deciding)
    return Standing(status, " ".join(reasons), tuple(each for one in deciding for each in one.unmet))


def _under_one(requirement: Requirement, fitment: Fitment, given: Circumstances) -> Standing:
    rated_hp, least_days = fitment.engine.rated_hp, requirement.over_days_on_site
    low_h, lacking = requirement.low_use_hours, []
    if (takes_power := requirement.takes_power(rated_hp)) is False:
        return Standing(
            Status.EXEMPT, f"It has {rated_hp:g} hp, and the rule is for engines {requirement.power_text}."
        )
    if least_days is not None and given.days_on_site is not None and given.days_on_site <= least_days:
        return Standing(
            Status.EXEMPT, f"It has been on site for {given.days_on_site} day(s), not over {least_days}."
        )
    if low_h is not None and given.least_annual_h < low_h:
        if given.most_annual_h is not None and given.most_annual_h < low_h:
            return Standing(Status.EXEMPT, f"Low use: it ran under {low_h:g} h in a year.")
        lacking.append(f"a whole year's hours, which under {low_h:g} would exempt it")
    if meets := fitment.meets(requirement):
        return Standing(Status.COMPLIES, f"It is {fitment}, which meets the rule: {requirement.demand_text}.")
    said = f"It is {fitment}, and needs {requirement.demand_text}."
    lacking += ["its rated power"] * (takes_power is None)
    lacking += [
        "its tier, or its device's efficiency" if fitment.devices else "its tier, or its year and power"
    ] * (meets is None)
    if lacking:
        return Standing(Status.UNKNOWN, f"{said} Not on record: {'; '.join(lacking)}.")
    return Standing(Status.FAILS, said, (requirement,))
