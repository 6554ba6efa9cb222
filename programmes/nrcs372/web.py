"""What the programme's routes and pages both take from a request."""

from typing import Annotated

from fastapi import Query

from programmes.nrcs372.store.plans import MOST_AMENDMENTS

ProjectId = Annotated[int, Query(alias="id", description="The project's.")]
AttachmentId = Annotated[int, Query(alias="id", description="The attachment's.")]
VersionNumber = Annotated[int, Query(ge=0, le=MOST_AMENDMENTS, description="0 is the plan as accepted.")]
BelowPct = Annotated[float, Query(ge=1, le=100, description="The share of the promise that is enough.")]
ReportEveryDays = Annotated[int, Query(ge=1, le=3660, description="After which a report is late.")]
Programme = Annotated[str, Query(max_length=200, description="Every project if left out.")]
