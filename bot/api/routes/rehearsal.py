"""?dry_run=true: a change that is run, told and rolled back."""

from pydantic import BaseModel, Field


class Rehearsal(BaseModel):
    """Other parameters are passed over, as on the routes that have no query."""

    dry_run: bool = Field(default=False, description="Change nothing, and tell what would happen")
