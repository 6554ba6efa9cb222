"""Alerts about how things stand now. Each has three answers: it holds, it is clear, or nothing is known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ingest.alerts.store import AlertKind

HIGH_SOOT_PCT = 100
SOOT_CLEAR_PCT = 80
MODERATE_NEED = 2  # SPN 3701
SILENT_AFTER_MS = 4 * 86_400_000  # Most gateways lose power with the key, so a long weekend is no silence.
STEADY_MS = 600_000

DPF_PRESSURE_SPN = 3251
_TOO_HIGH_FMIS = (0, 15, 16)
_NAME_OF_SPN = {
    3251: "The filter's pressure is too low",
    4364: "The SCR removes too little NOx",
    4794: "The SCR system is missing",
    4795: "The particulate filter is missing",
    4796: "The oxidation catalyst is missing",
}


@dataclass(frozen=True)
class MachineSituation:
    """What was last heard from a machine."""

    as_of_ms: int
    is_running: bool
    values: Mapping[str, float]
    faults: Sequence[tuple[int, int, bool]]  # (SPN, FMI, whether it is a voiding fault)


@dataclass(frozen=True)
class AlertCondition:
    kind: AlertKind
    text: str | None  # None: it is clear. No verdict at all is 'nothing is known'.
    as_of_ms: int  # Waits run on the machine's data, so that a gateway that is off settles nothing.
    open_after_ms: int = 0
    close_after_ms: int = 0


def judge_situation(now: MachineSituation) -> Iterator[AlertCondition]:
    yield from _filter_fault(now)
    yield from _soot(now)
    yield from _inhibited(now)


def judge_contact(last_contact_ms: int, now_ms: int) -> AlertCondition:
    silent_ms = now_ms - last_contact_ms
    text = f"Nothing has come from its gateway for {silent_ms // 86_400_000} days."
    return AlertCondition(AlertKind.GATEWAY_SILENT, text if silent_ms >= SILENT_AFTER_MS else None, now_ms)


def _filter_fault(now: MachineSituation) -> Iterator[AlertCondition]:
    texts = []
    for spn, fmi, is_voiding in sorted(set(now.faults)):
        if is_voiding:
            name = _NAME_OF_SPN.get(spn, "A voiding fault is active")
            texts.append(f"{name} (SPN {spn}, FMI {fmi}). That part earns no credit meanwhile.")
        elif spn == DPF_PRESSURE_SPN and fmi in _TOO_HIGH_FMIS:
            texts.append(f"The filter's pressure is too high (SPN {spn}, FMI {fmi}): it may be clogged.")
    # A controller finds most of these faults only while the engine runs.
    if texts or now.is_running:
        yield AlertCondition(
            AlertKind.FILTER_FAULT, " ".join(texts) or None, now.as_of_ms, close_after_ms=STEADY_MS
        )


def _soot(now: MachineSituation) -> Iterator[AlertCondition]:
    soot_pct, need = now.values.get("dpf_soot_pct"), now.values.get("dpf_regeneration_need")
    if soot_pct is not None and soot_pct >= HIGH_SOOT_PCT:
        text = f"The filter's soot load is {soot_pct:.0f}%. Let it regenerate."
    elif need is not None and need >= MODERATE_NEED:
        text = "The filter needs to regenerate soon. Let it."
    elif (soot_pct is not None and soot_pct < SOOT_CLEAR_PCT) or (soot_pct is None and need == 0):
        text = None
    else:
        return
    yield AlertCondition(AlertKind.HIGH_SOOT, text, now.as_of_ms, close_after_ms=STEADY_MS)


def _inhibited(now: MachineSituation) -> Iterator[AlertCondition]:
    switch, inhibited = now.values.get("dpf_inhibit_switch"), now.values.get("dpf_regeneration_inhibited")
    if not now.is_running or (switch is None and inhibited is None):
        return
    text = None
    if switch:
        text = "The inhibit switch is on, so the filter cannot clean itself."
    elif inhibited and now.values.get("dpf_regeneration_need"):  # A cold engine inhibits it all the time.
        text = "The filter needs to regenerate, and the engine is not letting it."
    yield AlertCondition(AlertKind.REGENERATION_INHIBITED, text, now.as_of_ms, STEADY_MS, STEADY_MS)
