"""A scan's findings, for a person."""

from cleanhours.core.console import paragraph, printable
from edge_agent.diagnostics.scan.findings import FoundDtc, ScanResult

_UNKNOWN = "not on the bus"


def describe(found: ScanResult) -> str:
    kind = f"{found.format} log" if found.format else "live"
    skipped = f", {found.skipped_lines:,} line(s) skipped" if found.skipped_lines else ""
    lines = [f"{printable(found.source)}: {kind}, {found.frames:,} frames{skipped}", ""]
    advice = [paragraph(sentence, "- ") for sentence in found.advice]
    if not found.understood:
        return "\n".join([*lines, "The file was not understood, so it says nothing of the machine.", *advice])
    lines += [f"  {label:<12}{text}" for label, text in _summary(found)]
    if found.signals:
        lines += ["", f"  {'Signal':<30}{'SPN':>6}{'Sender':>8}{'Value':>14}"]
        for signal in found.signals:
            value = "" if signal.value is None else f"{signal.value:,.10g}"
            lines.append(f"  {signal.name:<30}{signal.spn or '':>6}{signal.sender:>8}{value:>14}")
        if found.missing:
            lines += ["", paragraph(f"Missing: {', '.join(found.missing)}.")]
    verdict = f"This machine {'can' if found.can_be_metered else 'cannot'} be metered."
    lines += ["", verdict if found.frames else "Nothing was heard, so there is no telling yet."]
    return "\n".join(lines + advice)


def _summary(found: ScanResult) -> list[tuple[str, str]]:
    engine = _UNKNOWN if found.engine_address is None else f"address {found.engine_address}"
    name = " ".join(filter(None, (found.engine_make, found.engine_model, found.engine_serial)))
    hour_meter = _UNKNOWN
    if found.hour_meter_first is not None:
        hour_meter = f"{found.hour_meter_first:,.2f} to {found.hour_meter_last:,.2f} h"
    faults = [_UNKNOWN] if found.faults is None else [_fault(fault) for fault in found.faults] or ["none"]
    return [
        ("Engine", f"{engine}, {name}" if name else engine),
        ("VIN", found.vin or _UNKNOWN),
        ("Running", "unknown" if found.running_s is None else f"{found.running_s:,.1f} s"),
        ("Idling", _idling(found)),
        ("Fuel", "unknown" if found.fuel_l is None else f"{found.fuel_l:,.3f} L"),
        ("Work", "unknown" if found.work_kwh is None else f"{found.work_kwh:,.3f} kWh"),
        ("Hour meter", hour_meter),
        *(("Faults", text) for text in faults),
    ]


def _idling(found: ScanResult) -> str:
    if found.idle_s is None:
        return "unknown"
    text = f"{found.idle_s:,.1f} s" + ("" if found.idle_fuel_l is None else f", {found.idle_fuel_l:,.3f} L")
    if lengths_s := [spell.length_s for spell in found.idle_spells or ()]:
        text += f"; {len(lengths_s):,} spell(s) of a minute or more, the longest {max(lengths_s):,.0f} s"
    return text


def _fault(fault: FoundDtc) -> str:
    layout = " (old layout: the SPN is ambiguous)" if fault.ambiguous else ""
    return f"SPN {' or '.join(map(str, fault.possible_spns))}, FMI {fault.fmi}, from {fault.source}{layout}"
