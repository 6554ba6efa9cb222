"""A form's photograph or PDF. A browser forgets a chosen file when the form comes back, so it is held."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from cleanhours.core.errors import BusyError, NotFoundError, UserError, file_errors
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.held import PendingUploads
from ingest.domain.media_types import MOST_FILE_BYTES
from ingest.sources.media import examine
from ingest.store.entry_attachments import NewAttachment

_CHOOSE_AGAIN = "The file could not be kept meanwhile. Choose it again."


@dataclass
class AttachmentField:
    name: str | None = None
    content: bytes | None = None
    token: str = ""  # Of the held file.
    error: str | None = None
    most_bytes: ClassVar = MOST_FILE_BYTES

    def examined(self) -> NewAttachment | None:
        """None if there is none, or with `error` if it will not do."""
        try:
            return None if self.content is None else NewAttachment(self.name or "", examine(self.content))
        except UserError as error:
            self.name, self.content, self.token, self.error = None, None, "", str(error)
            return None

    def fetch_held(self, backend: Backend, viewer: Viewer) -> None:
        if self.content is None and self.token:
            try:
                path = PendingUploads(backend.database).find(_holder(viewer), self.token)
                with path.open("rb") as file:
                    self.name, self.content = path.name, file.read(MOST_FILE_BYTES + 1)
            except (NotFoundError, OSError):
                self.token, self.error = "", _CHOOSE_AGAIN

    def hold(self, backend: Backend, viewer: Viewer) -> None:
        """It is left to expire, as a second tap on Save still needs it."""
        if self.content is not None and not self.token:
            try:
                self.token, path = PendingUploads(backend.database).make(_holder(viewer), self.name or "")
            except BusyError:
                self.error = _CHOOSE_AGAIN
                return
            with file_errors("hold the file"):
                path.write_bytes(self.content)


def _holder(viewer: Viewer) -> str:
    return f"{viewer.name}\nattachments"  # So that none pushes out a table that awaits its confirmation.


async def sent_attachment(request: Request) -> AttachmentField:
    """As a dependency, it goes after the route's rule."""
    async with request.form() as form:
        sent, token = form.get("attachment"), form.get("held")
        # An input with nothing chosen is sent as a file with no name.
        if isinstance(sent, UploadFile) and sent.filename:
            return AttachmentField(sent.filename, await sent.read(MOST_FILE_BYTES + 1))
    return AttachmentField(token=token if isinstance(token, str) else "")


SentAttachment = Annotated[AttachmentField, Depends(sent_attachment)]
