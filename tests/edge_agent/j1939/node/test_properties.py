"""Seeded noise, shaped so that it reaches every part of the node."""

import pickle
import random

import pytest

from edge_agent.j1939.node import ClaimState, Node

NAME = 1 << 58
GROUPS = (0xEAFB, 0xEAFF, 0xE8FF, 0xECFB, 0xECFB, 0xECFF, 0xEBFB, 0xEBFB, 0xEBFB, 0xEBFF, 0xF004, 0xFEE5)
PGNS = (60928, 65253, 65257, 65260, 65259)


def noise(rng):
    if rng.random() < 0.2:
        return rng.getrandbits(29), rng.randbytes(rng.randrange(9))
    if rng.random() < 0.02:
        return 0x18EEFFFB, rng.choice((NAME.to_bytes(8, "little"), rng.randbytes(8)))
    group, source = rng.choice(GROUPS), rng.choice((0, 0, 0, rng.randrange(256)))
    pgn, size = rng.choice(PGNS).to_bytes(3, "little"), rng.randrange(25)
    data = {
        0xEA: pgn,
        0xE8: bytes((rng.randrange(5), 255, 255, 255, 251)) + pgn,
        0xEC: bytes((rng.choice((16, 16, 17, 32, 255)), size, 0, -(-size // 7), rng.randrange(4))) + pgn,
        0xEB: bytes((rng.randrange(4),)) + rng.randbytes(7),
    }.get(group >> 8, rng.randbytes(8))
    return 6 << 26 | group << 8 | source, data[: rng.choice((8, 8, 8, 8, rng.randrange(8)))]


def at_most(count, times_ms, span_ms):
    return all(last - first >= span_ms for first, last in zip(times_ms, times_ms[count:], strict=False))


@pytest.mark.parametrize("seed", range(5))
def test_noise_breaks_no_rule(seed):
    rng, node = random.Random(seed), Node(NAME)
    now_ms, claimed_ms, engine, states = 0, None, None, set()
    times_ms = {0xEA: [], 0xE8: [], 0xEC: [], 0xEE: []}
    for step in range(30_000):
        now_ms += rng.randrange(8)
        if step % 25:
            sent = node.hear(now_ms, *noise(rng))
            assert len(sent) <= 1
        else:
            if rng.random() < (0.02 if engine == 0 else 0.2):
                engine, claimed_ms = (None if engine == 0 else 0), None
            sent = node.tick(now_ms, engine)
        states.add(node.claim)
        for can_id, data in sent:
            kind = can_id >> 16 & 0xFF
            times_ms[kind].append(now_ms)
            assert engine is not None
            assert can_id & 0xFF == (254 if node.claim is ClaimState.LOST else 251)
            assert len(data) == (3 if kind == 0xEA else 8)
            if kind != 0xEE:
                assert node.claim is ClaimState.HELD
                assert now_ms - claimed_ms >= 250
            elif claimed_ms is None:
                claimed_ms = now_ms
        if step % 1000 == 0:
            assert len(pickle.dumps((node._receiver, node._long_answers, node._requester._plans))) < 8000
    assert states == set(ClaimState)
    assert all(times_ms.values())
    assert at_most(1, times_ms[0xEA], 1000)
    assert at_most(10, times_ms[0xE8], 1000)
    assert at_most(15, times_ms[0xEE], 1000)
    assert at_most(40, times_ms[0xEC], 1000)
