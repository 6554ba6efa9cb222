"""What the fitted devices and the active faults, together, do to an engine's rates."""

from dataclasses import dataclass
from enum import StrEnum
from math import prod

from ingest.domain.fleet import Device
from ingest.emissions.devices import CONTROLLED_BY_PART, VoidingRule, efficiency, parts_of
from ingest.emissions.rates import POLLUTANTS, Rates


class EctClass(StrEnum):
    WITHOUT_ECT = "without_ect"
    WITH_ECT = "with_ect"
    ECT_FAILED = "ect_failed"


@dataclass(frozen=True)
class Credit:
    device: Device
    in_factor: frozenset[str]  # Pollutants on which the Tier 4 factor has counted this device already.
    voided: frozenset[str]

    def efficiency(self, pollutant: str) -> float:
        return 0.0 if pollutant in self.in_factor | self.voided else efficiency(self.device, pollutant)


@dataclass(frozen=True)
class ControlEffect:
    ect_class: EctClass
    credits: tuple[Credit, ...]
    faults: tuple[VoidingRule, ...]  # Those that touch something that is fitted.
    at_tier_3: frozenset[str]  # Pollutants whose factory aftertreatment has failed.

    def remaining(self, pollutant: str) -> float:
        """The share that gets past the devices."""
        return prod(1 - credit.efficiency(pollutant) for credit in self.credits)


def control_of(
    rates: Rates, devices: tuple[Device, ...], faults: tuple[VoidingRule, ...], repowered: bool
) -> ControlEffect:
    earned = []
    retrofit_faults: set[VoidingRule] = set()
    for device in devices:
        parts = parts_of(device.type)
        own_parts = parts - rates.factory_parts
        in_factor = {name for part in parts & rates.factory_parts for name in CONTROLLED_BY_PART[part]}
        if parts and not own_parts:
            in_factor = set(POLLUTANTS)
        touching = [rule for rule in faults if rule.parts & own_parts]
        voided = frozenset(name for rule in touching for name in rule.pollutants)
        earned.append(Credit(device, frozenset(in_factor), voided))
        retrofit_faults.update(touching)

    # A Tier 4 engine that reports a fault in a part has that part, whatever the tables assume.
    factory_faults = [
        rule
        for rule in faults
        if rates.is_tier_4 and (rule not in retrofit_faults or rule.parts & rates.factory_parts)
    ]
    active = tuple(rule for rule in faults if rule in retrofit_faults or rule in factory_faults)
    if active:
        ect_class = EctClass.ECT_FAILED
    elif repowered or any(len(credit.in_factor) < len(POLLUTANTS) for credit in earned):
        ect_class = EctClass.WITH_ECT
    else:
        ect_class = EctClass.WITHOUT_ECT
    return ControlEffect(
        ect_class,
        tuple(earned),
        active,
        at_tier_3=frozenset(name for rule in factory_faults for name in rule.pollutants),
    )
