"""Run as a module, the campaign against an ingest that sends its receipts before it commits."""

import time

SLOW_DISK_S = 0.25  # So that a kill at a random moment falls between the receipt and the commit.


def main():
    """`cleanhours`, in the campaign's ingest process."""
    from dashboard_api.__main__ import main as cleanhours
    from ingest.intake.accept import accept
    from ingest.runtime import service

    class HastyIntake(service.Intake):
        def store_and_answer(self, messages):
            with self._database.write() as connection:
                self.send_receipts([(message.gateway, accept(connection, message)) for message in messages])
                time.sleep(SLOW_DISK_S)

    service.Intake = HastyIntake
    cleanhours()


if __name__ == "__main__":
    from simulators.faults.command import run

    run(ingest_module="tests.simulators.faults.hasty_ingest")
