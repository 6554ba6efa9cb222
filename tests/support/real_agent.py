"""A real agent, registered with a server that need not be running."""

from contextlib import closing

from cleanhours.protocol.keys import load_or_create_key, public_key_text
from edge_agent.canbus.clock import RecordingClock
from edge_agent.config import KEY_NAME, Config, RecordsConfig, ServerConfig
from edge_agent.outbox.database import OutboxDatabase
from edge_agent.outbox.outbox import OUTBOX_NAME
from edge_agent.runtime.agent import Agent
from ingest.intake.endpoint import server_key
from ingest.store.database import Database
from simulators.check import play_to_agent
from simulators.engine import EngineSpec, SimulatedEngine, work_shift
from tests.support.sender import GATEWAY, MARCH_MS, Sender
from tests.support.servers import PATIENCE_S


def shift(duration_s=40):
    """Its frames, and the truth about them."""
    engine = SimulatedEngine(EngineSpec(), work_shift(duration_s, seed=3))
    return list(engine.frames()), engine.truth


def play(frames, agent, later_s=0):
    play_to_agent(frames, agent, MARCH_MS / 1000 + later_s)


def settle(agent):
    agent.close_record()
    assert agent.uplink.wait_until_settled(PATIENCE_S)


class Gateway:
    def __init__(self, home, settings):
        self.home = home
        self.key = load_or_create_key(home / KEY_NAME)
        self.register(settings)
        server = ServerConfig(
            gateway=GATEWAY, broker=str(settings.broker), key=public_key_text(server_key(settings))
        )
        self.config = Config(server=server, records=RecordsConfig(length_s=2))

    def register(self, settings):
        with Database(settings.home) as database:
            Sender(database, self.key)

    def agent(self, receipt_timeout_s=0.3):
        return Agent(self.config, self.home, RecordingClock(), receipt_timeout_s)

    def counts(self):
        with closing(OutboxDatabase(self.home / OUTBOX_NAME, read_only=True)) as outbox:
            return outbox.counts()
