"""The short way for the usual frame: new values, from the node that sent the last, in mid-record.

Decoder and recorder ask of every frame whether it changes a sender, ends a silence or closes the
record. Through a stretch in which no value becomes known or unknown and the engine neither starts nor
stops running or idling, the answers are known in advance, so one loop only keeps the sums. The frame
that ends the stretch goes the long way, through `Decoder.feed`, which is the rule. That may be found
out half-way through the frame: a value that is given twice at one instant counts once.
"""

import struct
from collections.abc import Iterator
from math import ceil

from edge_agent.j1939.decoder import Decoder
from edge_agent.j1939.frames import Frame
from edge_agent.j1939.signals import ENGINE_SPEED, TORQUE
from edge_agent.metering.dispatch import (
    FRAME_BYTES,
    INVALID_BYTES,
    SPEED_ROW,
    TORQUE_ROW,
    VALID_BYTES,
    DispatchTable,
    Route,
    RouteKind,
    bytes_on_same_side,
)
from edge_agent.metering.held import HOLD_MS, NEVER_MS, RUNNING_RPM
from edge_agent.metering.recorder import Recorder

# A float this large has no bits for a fraction. Adding it and taking it away is round(), without the call.
_ROUNDER = 1.5 * 2.0**52
_ENGINE, _LATEST = RouteKind.ENGINE, RouteKind.LATEST
_torque_and_speed = struct.Struct("<2xBH3x").unpack
_RPM_PER_BIT, _TORQUE_OFFSET_PCT = SPEED_ROW.scale, float(TORQUE_ROW.offset)
_RUNNING_RAW = round(RUNNING_RPM / _RPM_PER_BIT)
_HIGHEST_SPEED_RAW = SPEED_ROW.highest_valid_raw


class FastPath:
    def __init__(self, decoder: Decoder, recorder: Recorder) -> None:
        self._recorder, self._heard_ms = recorder, decoder.senders.last_heard_ms
        self._routes = DispatchTable(decoder, recorder)
        working_raw = min(
            max(ceil(recorder.held.idle_rpm / _RPM_PER_BIT), _RUNNING_RAW), _HIGHEST_SPEED_RAW + 1
        )
        self._slow_raw, self._fast_raw = (_RUNNING_RAW, working_raw - 1), (working_raw, _HIGHEST_SPEED_RAW)

    def take_stretch(self, frames: Iterator[Frame]) -> Frame | None:
        """Take frames until they end, or until one must go to `Decoder.feed`. The caller then owes it that.

        Speed frames are summed here, on local variables: a call for each would cost as much as the work.
        """
        self._routes.follow_senders()
        route_of, values = self._routes.of_id, self._recorder.held
        tally, start_ms, until_s, due_ms, is_running = self._recorder.calm()
        speed, torque, friction = values.speed, values.torque, values.friction

        # What stays as it is through the stretch.
        stale_ms, is_slow = start_ms - HOLD_MS, is_running and speed.value < values.idle_rpm
        has_torque, has_nox = torque.at_ms >= stale_ms, values.nox_out.at_ms >= stale_ms
        has_friction = friction.at_ms >= stale_ms
        lowest_raw, highest_raw = (
            self._slow_raw if is_slow else self._fast_raw if is_running else (0, _RUNNING_RAW - 1)
        )
        lowest_torque, highest_torque = VALID_BYTES if has_torque else INVALID_BYTES
        if has_torque and is_slow:
            lowest_torque, highest_torque = bytes_on_same_side(
                torque.value, values.idle_rule.load_pct, _TORQUE_OFFSET_PCT
            )
        self._routes.watch_limits(stale_ms, is_slow)

        # What moves, and is put back at the end.
        now_s = start_s = (start_ms - 0.25) / 1000.0  # This still rounds to the same millisecond.
        rpm, torque_pct, speed_at_ms, has_new_speed = speed.value, torque.value, speed.at_ms, False
        friction_pct = friction.value if has_friction and friction.value > 0.0 else 0.0
        rpm_ms, torque_pct_rpm_ms = tally.rpm_ms, tally.torque_pct_rpm_ms

        is_cut_short = True
        for time_s, channel, can_id, data in frames:
            try:
                route = route_of[can_id]
            except KeyError:
                route = self._routes.add(can_id)
            if route is None:
                continue
            if not (channel == route.channel and now_s <= time_s < until_s and len(data) == FRAME_BYTES):
                break

            if route.way is _LATEST:
                top = data[route.top_byte]
                if top < route.lowest_byte or top > route.highest_byte:
                    break
                route.data = data
                route.time_s = now_s = time_s
                continue

            now_ms = time_s * 1000.0 + _ROUNDER - _ROUNDER
            if route.way is _ENGINE:
                torque_raw, speed_raw = _torque_and_speed(data)
                if speed_raw < lowest_raw or speed_raw > highest_raw or now_ms >= due_ms:
                    break
                if torque_raw < lowest_torque or torque_raw > highest_torque:
                    break
                step_ms = now_ms - speed_at_ms
                rpm_ms += rpm * step_ms
                if is_running:
                    if has_torque and torque_pct > friction_pct:
                        torque_pct_rpm_ms += (torque_pct - friction_pct) * rpm * step_ms
                    if has_nox:
                        values.book_nox(tally, now_ms, step_ms)
                rpm, torque_pct = _RPM_PER_BIT * speed_raw, _TORQUE_OFFSET_PCT + torque_raw
                now_s, speed_at_ms, has_new_speed = time_s, now_ms, True
            elif route.take_chatter:
                if not route.take_chatter(now_ms, can_id >> 8 & 0xFF, data):
                    break
                now_s = time_s
            else:
                now_s = time_s
                if not self._take_fields(route, data, now_ms, speed_at_ms, is_running):
                    break
                friction_pct = friction.value if has_friction and friction.value > 0.0 else 0.0
        else:
            is_cut_short = False

        if has_new_speed:
            tally.rpm_ms, tally.torque_pct_rpm_ms = rpm_ms, torque_pct_rpm_ms
            values.book_span(tally, speed_at_ms, speed_at_ms - speed.at_ms, is_running)
            self._hold(ENGINE_SPEED, rpm, speed_at_ms)
            if has_torque:
                self._hold(TORQUE, torque_pct, speed_at_ms)
        if now_s is not start_s:
            self._routes.tell_latest()
            if not (is_cut_short and now_s <= time_s < until_s):  # Or else that frame will move the time on.
                self._recorder.advance(round(now_s * 1000))
        return (time_s, channel, can_id, data) if is_cut_short else None

    def _take_fields(
        self, route: Route, data: bytes, now_ms: float, speed_at_ms: float, is_running: bool
    ) -> bool:
        """False if one of the frame's values ends the stretch."""
        tally, values = self._recorder.tally, self._recorder.held
        for field in route.fields:
            if field.is_whole_bytes:
                raw = data[field.low_byte] + data[field.high_byte] * field.high_weight
            else:
                raw = int.from_bytes(data, "little") >> field.start_bit & field.mask
            held = field.held
            if raw > field.highest_raw:
                if held.at_ms == NEVER_MS:
                    continue
                return False  # The value becomes unknown.
            if now_ms - held.at_ms > HOLD_MS:
                return False  # It becomes known.
            value = field.scale * raw + field.offset
            if held is values.fuel_rate:
                if value and not is_running:
                    return False  # Fuel makes a record due sooner.
                values.book_span(tally, now_ms, speed_at_ms - values.speed.at_ms, is_running)
                values.speed.at_ms = speed_at_ms
                values.book_fuel(tally, now_ms)
            elif field.is_judged and value != held.value:
                return False
            held.value = tally.values[field.name] = value
            held.at_ms = self._heard_ms[field.name] = now_ms
        return True

    def _hold(self, name: str, value: float, at_ms: float) -> None:
        held = self._recorder.held.of[name]
        held.value = self._recorder.tally.values[name] = value
        held.at_ms = self._heard_ms[name] = at_ms
