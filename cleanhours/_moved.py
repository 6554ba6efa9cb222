"""Where released names are now. Only `_compat` reads this, when a program asks for one of them."""

# A folder stands for all that was in it, apart from what MODULES names.
FOLDERS: dict[str, str] = {
    "edge_agent.mapping": "edge_agent.config",
    "edge_agent.scan": "edge_agent.diagnostics.scan",
    "edge_agent.status": "edge_agent.diagnostics.status",
    "edge_agent.wire": "cleanhours.protocol",
}

MODULES: dict[str, str] = {
    "edge_agent.advice": "edge_agent.diagnostics.advice",
    "edge_agent.agent": "edge_agent.runtime.agent",
    "edge_agent.bus": "edge_agent.canbus.interface",
    "edge_agent.clock": "edge_agent.canbus.clock",
    "edge_agent.console": "cleanhours.core.console",
    "edge_agent.enrolment.code": "cleanhours.protocol.enrolment_code",
    "edge_agent.enrolment.files": "cleanhours.core.files",
    "edge_agent.enrolment.identity": "cleanhours.protocol.tls_identity",
    "edge_agent.enrolment.messages": "cleanhours.protocol.enrolment",
    "edge_agent.errors": "cleanhours.core.errors",
    "edge_agent.frames": "edge_agent.j1939.frames",
    "edge_agent.home": "cleanhours.core.home",
    "edge_agent.j1939.faults": "edge_agent.j1939.dtc",
    "edge_agent.j1939.node.wanted": "edge_agent.j1939.node.schedule",
    "edge_agent.lean_can": "edge_agent.canbus.lazy_import",
    "edge_agent.lock": "edge_agent.outbox.agent_lock",
    "edge_agent.logs.candump_sieve": "edge_agent.logs.candump_filter",
    "edge_agent.mapping.resolve": "edge_agent.config.signal_mapping",
    "edge_agent.metering.routes": "edge_agent.metering.dispatch",
    "edge_agent.metering.steady": "edge_agent.metering.fast_path",
    "edge_agent.metering.tally": "edge_agent.metering.accumulator",
    "edge_agent.remembered": "edge_agent.runtime.saved_state",
    "edge_agent.running": "edge_agent.runtime.run",
    "edge_agent.socket_burst": "edge_agent.canbus.socket_burst",
    "edge_agent.socket_queue": "edge_agent.canbus.socket_queue",
    "edge_agent.tap": "edge_agent.metering.bus_reader",
    "edge_agent.uplink.address": "cleanhours.protocol.broker_address",
    "edge_agent.uplink.aliases": "cleanhours.protocol.topic_aliases",
    "edge_agent.uplink.link": "cleanhours.protocol.mqtt_link",
    "edge_agent.usb.stick": "cleanhours.protocol.usb_file",
    "edge_agent.watchdog": "edge_agent.runtime.watchdog",
    "ingest.fleet": "ingest.domain.fleet",
    "ingest.hours.placement": "ingest.domain.placement",
    "ingest.hours.thinning": "ingest.hours.downsampling",
    "ingest.recovery.locks": "ingest.store.locks",
    "ingest.series.points": "ingest.domain.points",
    "ingest.store.driver": "ingest.store.drivers.base",
    "ingest.store.duty": "ingest.store.leader_lock",
    "ingest.store.set_aside": "ingest.store.dead_letter",
}

# Today's module and the released name: the new name, with its module if that is another.
NAMES: dict[str, str] = {
    "cleanhours.protocol.record:MS_PER_HOUR": "cleanhours.core.units:MS_PER_HOUR",
    "edge_agent.canbus.clock:random_id": "cleanhours.core.ids:random_id",
    "edge_agent.enrolment.transport:check_url": "cleanhours.protocol.enrolment:check_url",
    "edge_agent.j1939.identity:MAX_TEXT_LENGTH": "cleanhours.protocol.record:MAX_TEXT_LENGTH",
    "edge_agent.runtime.agent:KEY_NAME": "edge_agent.config:KEY_NAME",
    "ingest.emissions.fuels:LITRES_PER_US_GALLON": "cleanhours.core.units:LITRES_PER_US_GALLON",
    "ingest.emissions.lines:HP_PER_KW": "cleanhours.core.units:HP_PER_KW",
    "ingest.reports.flat:KG_PER_SHORT_TON": "cleanhours.core.units:KG_PER_SHORT_TON",
    "ingest.store.database:now_ms": "cleanhours.core.time:now_ms",
}
