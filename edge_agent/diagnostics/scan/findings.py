"""Sums a stream of measurements into what a scan reports."""

from pydantic import BaseModel

from cleanhours.protocol.measures import IDLE_FUEL, MEASURES
from cleanhours.protocol.record import Measurement, MeterValue
from cleanhours.protocol.spells import LEAST_SPELL_MS, ToldSpell
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.senders import address_of
from edge_agent.j1939.signals import HOUR_METER, TOTAL_FUEL, TOTAL_FUEL_FINE
from edge_agent.metering.accumulator import NOX_CONVERSION
from edge_agent.metering.meter import Meter, MeterSettings

MAX_FAULTS_LISTED = 1000
MAX_SPELLS_LISTED = 10_000


class FoundDtc(BaseModel):
    source: int
    spn: int
    fmi: int
    ambiguous: bool
    possible_spns: list[int]


class FoundSignal(BaseModel):
    name: str
    spn: int | None
    sender: int
    value: float | None


class FoundSpell(BaseModel):
    start_s: float  # After the first frame that was metered.
    length_s: float
    fuel_l: float | None
    cold_engine: bool
    regeneration: bool


class ScanResult(BaseModel):
    """None is 'the bus did not say'."""

    source: str
    format: str | None = None  # Of a log.
    frames: int = 0
    skipped_lines: int = 0
    understood: bool = True  # If not, what a log lacks says nothing of the machine.
    engine_address: int | None = None
    other_engine_addresses: list[int] = []
    running_s: float | None = None
    idle_s: float | None = None
    idle_spells: list[FoundSpell] | None = None
    fuel_l: float | None = None
    idle_fuel_l: float | None = None
    work_kwh: float | None = None
    hour_meter_first: float | None = None
    hour_meter_last: float | None = None
    hour_meter_address: int | None = None
    nox_conversion_pct: float | None = None
    vin: str | None = None
    engine_make: str | None = None
    engine_model: str | None = None
    engine_serial: str | None = None
    faults: list[FoundDtc] | None = None
    signals: list[FoundSignal] = []
    missing: list[str] = []
    can_be_metered: bool = False
    advice: list[str] = []


class ScanCollector:
    def __init__(self, meter: Meter, settings: MeterSettings) -> None:
        self._meter = meter
        self._signals = settings.signals
        self._sums: dict[str, float] = {}  # Of the measures that the bus gave.
        self._faults: set[Dtc] = set()
        self._values: dict[str, float] = {}
        self._hour_meters: dict[int, tuple[MeterValue, MeterValue]] = {}
        self._spells: dict[float, ToldSpell] = {}  # By their start.
        self._first_ms: int | None = None

    def add(self, measured: Measurement) -> None:
        if self._first_ms is None:
            self._first_ms = measured.start_ms
        if (spell := ToldSpell.in_values(measured.values)) and spell.length_ms >= LEAST_SPELL_MS:
            start_ms = (
                measured.start_ms + measured.duration_ms - spell.ago_ms - spell.length_ms - self._first_ms
            )
            if start_ms in self._spells or len(self._spells) < MAX_SPELLS_LISTED:
                self._spells[start_ms] = spell
        for measure in MEASURES:
            if (value := measured.value_of(measure.name)) is not None:
                self._sums[measure.name] = self._sums.get(measure.name, 0) + value
        if len(self._faults) < MAX_FAULTS_LISTED:
            self._faults.update(Dtc(*row) for row in measured.faults or ())
        self._values |= measured.values
        for reading in measured.hour_meter:
            first, _ = self._hour_meters.get(reading.source, (reading, reading))
            self._hour_meters[reading.source] = first, reading
            self._values[HOUR_METER] = reading.value
        if measured.total_fuel:
            self._values[TOTAL_FUEL] = self._values[TOTAL_FUEL_FINE] = measured.total_fuel[-1].value

    def findings(self, source: str, has_times: bool = True) -> ScanResult:
        senders, recorder, sums = self._meter.decoder.senders, self._meter.recorder, self._sums
        spn_of = {signal.name: signal.spn for signal in self._signals}
        sender_of = {name: address_of(senders.chosen[name]) for name in spn_of if name in senders.chosen}
        first, last = self._hour_meters.get(sender_of.get(HOUR_METER, -1), (None, None))
        timed_engine = has_times and senders.engine is not None
        return ScanResult(
            source=source,
            engine_address=None if senders.engine is None else address_of(senders.engine),
            other_engine_addresses=sorted({address_of(node) for node in senders.other_engines}),
            running_s=sums.get("running_ms", 0) / 1000 if timed_engine else None,
            idle_s=sums.get("idle_ms", 0) / 1000 if timed_engine else None,
            fuel_l=round(sums["fuel_l"], 6) if "fuel_l" in sums else None,
            idle_spells=[_found_spell(*each) for each in self._spells.items()] if timed_engine else None,
            idle_fuel_l=round(sums[IDLE_FUEL], 6) if IDLE_FUEL in sums else None,
            work_kwh=round(sums["work_kwh"], 5) if "work_kwh" in sums else None,
            hour_meter_first=first and first.value,
            hour_meter_last=last and last.value,
            hour_meter_address=sender_of.get(HOUR_METER),
            nox_conversion_pct=self._values.get(NOX_CONVERSION),
            vin=recorder.identity.get("vin"),
            engine_make=recorder.identity.get("make"),
            engine_model=recorder.identity.get("model"),
            engine_serial=recorder.identity.get("serial"),
            faults=[_found(fault) for fault in sorted(self._faults)] if recorder.heard_dm1 else None,
            signals=[
                FoundSignal(name=name, spn=spn_of[name], sender=sender, value=self._values.get(name))
                for name, sender in sender_of.items()
            ],
            missing=[name for name in spn_of if name not in sender_of],
            can_be_metered=senders.engine is not None or HOUR_METER in sender_of,
        )


def _found_spell(start_ms: float, spell: ToldSpell) -> FoundSpell:
    return FoundSpell(
        start_s=start_ms / 1000,
        length_s=spell.length_ms / 1000,
        fuel_l=spell.fuel_l,
        cold_engine=spell.was_cold,
        regeneration=spell.was_regenerating,
    )


def _found(fault: Dtc) -> FoundDtc:
    return FoundDtc(**fault._asdict(), possible_spns=list(fault.possible_spns()))
