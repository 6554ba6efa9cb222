"""Bodies that the two routes for gateways accept."""

from cleanhours.protocol.enrolment import key_of_code
from cleanhours.protocol.keys import PrivateKey, public_key_text
from edge_agent.enrolment.exchange import EnrolmentExchange, RenewalExchange
from ingest.enrolment.codes import issue_code
from ingest.intake.endpoint import broker_address, server_key
from ingest.settings import Settings
from tests.support.sender import GATEWAY, MACHINE


def signed_requests(sender):
    """An enrolment on the sender's machine, and the sender's renewal."""
    settings = Settings(home=sender.database.path.parent)
    key = server_key(settings)
    broker_address(settings, sender.database)  # Chosen now, or the first request would count as a change.
    with sender.database.write() as connection:
        code = issue_code(connection, MACHINE, key).code
    return (
        EnrolmentExchange(key_of_code(code), PrivateKey.generate()).request.model_dump(),
        RenewalExchange(GATEWAY, sender.key, public_key_text(key)).request.model_dump(),
    )
