"""PostgreSQL's disk is out of the fault campaign's reach, so here a trigger gives its error at the commit."""

import pytest

from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey
from ingest.intake.accept import Message
from ingest.intake.worker import Intake
from ingest.store import tables
from ingest.store.database import StoreUnavailableError
from tests.support.sender import GATEWAY, RECEIVED_MS, Sender, hex_id, record

pytestmark = pytest.mark.own_stores

FILL = """
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN RAISE 'No space left on device' USING ERRCODE = 'disk_full'; END $$;
    CREATE CONSTRAINT TRIGGER is_full AFTER INSERT ON records INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION fail()
"""


def test_a_full_disk_gives_no_receipt_and_the_records_are_taken_when_they_come_again(database):
    sender, answers = Sender(database), []
    intake = Intake(database, BrokerAddress("127.0.0.1"), PrivateKey.generate(), lambda: None)  # Not started.
    intake.send_receipts = answers.extend
    payload = sender.seal(record(0), record(1))
    message = Message(GATEWAY, payload, len(payload), RECEIVED_MS)
    with database.write() as connection:
        connection.exec_driver_sql(FILL)

    with pytest.raises(StoreUnavailableError, match="No space left"):
        intake.store_and_answer([message])
    assert (answers, sender.rows(tables.records), sender.rows(tables.set_aside)) == ([], [], [])

    with database.write() as connection:
        connection.exec_driver_sql("DROP TRIGGER is_full ON records")
    intake.store_and_answer([message])
    assert [answer.receipt.stored for answer in answers] == [((hex_id(1), 0, 1),)]
    assert sender.report().total.fuel_l == 0.5
