"""API routes for a help desk: conversations with subscribers, and their consent to marketing."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, StrictBool, model_validator

from bot.actions.conversation.consent import LONGEST_REASON, RecordConsent
from bot.actions.conversation.inbox import (
    LONGEST_ANSWER,
    CloseConversation,
    SendStaffText,
    sendable,
    unknown_conversation,
)
from bot.actions.conversation.threads import CURSOR, list_conversations, read_thread
from bot.actions.fields import InputModel, PageQuery, PlainText
from bot.api.route import Call, Idempotent, Routes
from bot.api.routes.dry_run import Changed, StrictChangeQuery, apply_or_dry_run
from bot.api.routes.subscriptions import LINE, LinePath
from bot.values.instants import format_instant
from storage.tables.conversation.conversations import STATES, State
from storage.tables.lines.number_assignments import LATEST

CONVERSATION = "/v1/conversations/{number}"
_MESSAGES = 200
routes = Routes()


class ConversationsQuery(PageQuery):
    state: State | None = None
    after: str | None = Field(default=None, pattern=CURSOR, description="The last page's `next`")
    limit: int = Field(default=100, ge=1, le=1000)


class MessagesQuery(PageQuery):
    before: int | None = Field(default=None, ge=1, le=LATEST, description="An answer's `earlier`")
    limit: int = Field(default=_MESSAGES, ge=1, le=1000)


class StaffTextBody(InputModel):
    text: Annotated[str, AfterValidator(sendable)] = Field(
        description=f"Sent as written, up to {LONGEST_ANSWER} characters", examples=["Hei!"]
    )


class ConsentBody(InputModel):
    marketing: StrictBool
    reason: PlainText | None = Field(
        default=None, max_length=LONGEST_REASON, description="How it came. Required with true"
    )

    @model_validator(mode="after")
    def _has_a_reason(self) -> Self:
        if self.marketing and not (self.reason or "").strip():
            raise ValueError("reason: say how the subscriber gave their consent")
        return self


class ConversationSummary(BaseModel):
    msisdn: str
    state: State = Field(description="`waiting` for staff, also if their last text failed")
    last_at: str = Field(description="When the subscriber or staff last wrote")


class ConversationList(BaseModel):
    conversations: list[ConversationSummary]
    next: str | None = Field(description="The `after` of the next page; null on the last")


class ConversationMessage(BaseModel):
    at: str
    by: str = Field(description="`subscriber`, `bot`, or the staff's actor")
    text: str
    delivery: str | None = Field(description="Of our texts, as a notice's state")
    cause: str | None = Field(description="Why a text of ours did not arrive")


class ConversationView(ConversationSummary):
    open_until: str | None = Field(description="Until then the bot acts only on exact keywords")
    messages: list[ConversationMessage] = Field(description="The latest ones, oldest first")
    earlier: str | None = Field(description="The `before` of earlier messages; null if none")


@routes.add("GET", "/v1/conversations", "read", "care")
async def get_conversations(call: Call, query: ConversationsQuery) -> ConversationList:
    """List conversations: the longest waiting first, and then the others, newest first."""
    states, zone = [query.state] if query.state else STATES, call.ledger.context.rules.zone
    async with call.ledger.database.read() as db:
        now = await call.ledger.now(db)
        found, after = await list_conversations(db, states, query.after, query.limit, now)
    listed = [
        ConversationSummary(
            msisdn=each.msisdn, state=each.state, last_at=format_instant(each.last_at, zone)
        )
        for each in found
    ]
    return ConversationList(conversations=listed, next=after)


@routes.add("GET", CONVERSATION, "read", "care")
async def get_conversation(call: Call, path: LinePath, query: MessagesQuery) -> ConversationView:
    """Read the texts to and from the number's present holder. It need not be a subscription."""
    return await _view(call, path.number, query.limit, query.before)


@routes.add("POST", f"{CONVERSATION}/messages", "care")
async def post_message(
    call: Call, path: LinePath, headers: Idempotent, body: StaffTextBody
) -> ConversationView:
    """Text the number as staff. For a day, or until it is closed, their replies come to you."""
    await call.ledger.submit(SendStaffText(path.number, call.actor, None, body.text, headers.key))
    return await _view(call, path.number)


@routes.add("POST", f"{CONVERSATION}/close", "care")
async def close_conversation(call: Call, path: LinePath) -> ConversationView:
    """Close it, so that the bot answers the number again."""
    await call.ledger.submit(CloseConversation(path.number, call.actor))
    return await _view(call, path.number)


@routes.add("PUT", f"{LINE}/consent", "care")
async def put_consent(
    call: Call, path: LinePath, query: StrictChangeQuery, body: ConsentBody
) -> Changed:
    """Record a STOP or a consent that came by phone or letter.

    A STOP outranks files and `PUT` of the line. A consent never undoes a STOP that the subscriber
    texted.
    """
    request = RecordConsent(path.number, call.actor, body.marketing, (body.reason or "").strip())
    return await apply_or_dry_run(call, request, query)


async def _view(
    call: Call, msisdn: str, most: int = _MESSAGES, before: int | None = None
) -> ConversationView:
    zone = call.ledger.context.rules.zone
    async with call.ledger.database.read() as db:
        now = await call.ledger.now(db)
        thread = await read_thread(db, msisdn, now, most, before)
    if (conversation := thread.conversation) is None:
        raise unknown_conversation()
    is_open = conversation.open_until > now
    return ConversationView(
        msisdn=msisdn,
        state=conversation.state,
        last_at=format_instant(conversation.last_at, zone),
        open_until=format_instant(conversation.open_until, zone) if is_open else None,
        messages=[
            ConversationMessage(
                at=format_instant(each.at, zone),
                by=each.by,
                text=each.text,
                delivery=each.delivery,
                cause=each.cause if each.delivery != "delivered" else None,
            )
            for each in thread.texts
        ],
        earlier=str(thread.earlier) if thread.earlier else None,
    )
