from itertools import count

import pytest

from cleanhours.protocol.keys import load_or_create_key
from cleanhours.protocol.tls_identity import IDENTITY_NAME, TlsIdentity
from dashboard_api.runtime.server import Server
from edge_agent.canbus.clock import RecordingClock
from edge_agent.config import CONFIG_NAME, KEY_NAME, load_config
from edge_agent.enrolment.enrol import enrol
from edge_agent.runtime.agent import Agent
from ingest.domain.fleet import Engine, Machine, Site
from ingest.enrolment.codes import issue_code
from ingest.intake.endpoint import server_key
from ingest.settings import Settings
from ingest.store import registry
from simulators.services import Mosquitto
from tests.support.servers import PATIENCE_S, require_program

_numbers = count(1)


def new_machine(database):
    name = f"Dozer {next(_numbers)}"
    with database.write() as connection:
        registry.put_site(connection, Site(name, "UTC"))
        registry.put_machine(connection, Machine(name, name, Engine(method="in-use", pm_g_h=12)))
    return name


def code_for(backend, machine=None):
    machine = machine or new_machine(backend.database)
    with backend.database.write() as connection:
        return issue_code(connection, machine, server_key(backend.settings)).code


class Board:
    """A gateway, enrolled on a machine of its own."""

    def __init__(self, home, server):
        self.home, self.url = home, server.url
        self.config_file, self.identity_file = home / CONFIG_NAME, home / IDENTITY_NAME
        self.machine = new_machine(server.database)
        self.code = code_for(server.backend, self.machine)
        self.name = self.enrol(self.code).grant.gateway

    def enrol(self, code, **options):
        return enrol(self.home, self.config_file, self.url, code, **options)

    @property
    def config(self):
        return load_config(self.config_file)

    @property
    def key(self):
        return load_or_create_key(self.home / KEY_NAME)

    @property
    def identity(self):
        return TlsIdentity.read(self.identity_file)

    def agent(self, clock=None, receipt_timeout_s=0.5):
        return Agent(self.config, self.home, clock or RecordingClock(), receipt_timeout_s)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With real Mosquitto, in the shipped configuration."""
    require_program("mosquitto", "mosquitto")
    folder = tmp_path_factory.mktemp("enrolment")
    mosquitto = Mosquitto(folder / "mosquitto")
    settings = Settings(home=folder / "server", port=0, broker=mosquitto.secure(folder / "server"))
    with mosquitto, Server(settings) as server:
        assert server.ingest.intake.link.up.wait(PATIENCE_S)
        server.mosquitto = mosquitto
        yield server


@pytest.fixture
def board(tmp_path, server):
    return Board(tmp_path / "board", server)
