"""A decoder and a recorder, joined: frames in, measurements out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from cleanhours.protocol.record import Measurement
from edge_agent.j1939.decoder import Decoder
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.frames import Frame
from edge_agent.j1939.signals import SIGNALS, Signal
from edge_agent.metering.back_pressure import BackPressureRule, BackPressureWatch
from edge_agent.metering.fast_path import FastPath
from edge_agent.metering.recorder import Recorder, RecorderSettings


@dataclass(frozen=True)
class MeterSettings:
    engine_address: int | None = None
    signals: tuple[Signal, ...] = SIGNALS
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    back_pressure: BackPressureRule | None = None


class Meter:
    def __init__(self, settings: MeterSettings | None = None, rule_faults: Iterable[Dtc] = ()) -> None:
        """`rule_faults` are those of the run before. With no rule to clear them, they are dropped."""
        settings = settings or MeterSettings()
        self._closed: list[Measurement] = []
        watch = BackPressureWatch(settings.back_pressure, rule_faults) if settings.back_pressure else None
        self.recorder = Recorder(self._closed.append, settings.recorder, watch)
        self.decoder = Decoder(self.recorder, settings.signals, settings.engine_address)
        self.feed: Callable[[float, int, int, bytes], None] = self.decoder.feed
        self._take_stretch = FastPath(self.decoder, self.recorder).take_stretch

    @property
    def rule_faults(self) -> frozenset[Dtc]:
        """What the back-pressure rule has raised. The caller keeps it across a loss of power."""
        return self.recorder.rule_faults

    def feed_many(self, frames: Iterable[Frame]) -> None:
        """The same as `feed` for each frame, and several times as fast."""
        rest = iter(frames)
        while unusual := self._take_stretch(rest):
            self.feed(*unusual)

    def take(self) -> list[Measurement]:
        """The measurements that have closed since the last call."""
        closed = self._closed.copy()
        self._closed.clear()
        return closed

    def measure(self, frames: Iterable[Frame]) -> Iterator[Measurement]:
        """Every measurement of a whole recording, as a stream."""
        rest = iter(frames)
        while unusual := self._take_stretch(rest):
            self.feed(*unusual)
            if self._closed:
                yield from self.take()
        self.recorder.finish()
        yield from self.take()
