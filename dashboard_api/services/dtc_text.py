"""Faults in plain words: the part that an SPN names, and what an FMI says of it (J1939-73)."""

from edge_agent.j1939.dtc import Dtc

_PART_OF_SPN = {
    94: "Fuel supply pressure",
    97: "Water in fuel",
    100: "Oil pressure",
    102: "Boost pressure",
    105: "Intake manifold temperature",
    107: "Air filter restriction",
    110: "Coolant temperature",
    111: "Coolant level",
    157: "Fuel rail pressure",
    168: "Battery voltage",
    190: "Engine speed",
    639: "CAN network",
    1569: "Engine protection derate",
    1761: "DEF tank level",
    2791: "EGR valve",
    3216: "NOx sensor before the SCR",
    3226: "NOx sensor after the SCR",
    3242: "Filter inlet temperature",
    3246: "Filter outlet temperature",
    3251: "Filter back pressure",
    3364: "DEF quality",
    3719: "Filter soot load",
    3720: "Filter ash load",
    3936: "Filter system",
    4364: "SCR conversion",
    4794: "SCR system missing",
    4795: "Particulate filter missing",
    4796: "Oxidation catalyst missing",
    5246: "SCR operator inducement",
}
_MEANING_OF_FMI = {
    0: "far too high",
    1: "far too low",
    2: "erratic signal",
    3: "voltage too high",
    4: "voltage too low",
    5: "open circuit",
    6: "current too high",
    7: "not responding",
    8: "abnormal frequency",
    9: "abnormal update rate",
    10: "abnormal rate of change",
    11: "cause unknown",
    12: "failed component",
    13: "out of calibration",
    14: "see the maker's instructions",
    15: "slightly high",
    16: "too high",
    17: "slightly low",
    18: "too low",
    19: "bad data from the network",
    20: "drifted high",
    21: "drifted low",
}  # 31 says only that the condition exists.


def fault_text(fault: Dtc) -> str:
    if fault.ambiguous:
        return "Fault in an old, ambiguous layout"
    part = _PART_OF_SPN.get(fault.spn, f"SPN {fault.spn}")
    return f"{part}: {_MEANING_OF_FMI[fault.fmi]}" if fault.fmi in _MEANING_OF_FMI else part


def fault_code(fault: Dtc) -> str:
    spns = " or ".join(map(str, dict.fromkeys(fault.possible_spns())))
    return f"SPN {spns}, FMI {fault.fmi}, from address {fault.source}"


def spn_name(spn: int) -> str:
    return f"{_PART_OF_SPN[spn]} (SPN {spn})" if spn in _PART_OF_SPN else f"SPN {spn}"
