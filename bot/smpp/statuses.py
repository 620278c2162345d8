"""Sorts SMPP's error statuses by cause: the link, a setting, the recipient or the text.

The table in docs/reference/smsc.md is made from this one.
"""

from collections.abc import Collection

from smpplib import consts

from bot.sms.messages import FailureCause
from bot.values.messages import Message

# Statuses of our own: no response in time, a request never written, a response lost in a cut.
TIMED_OUT, LINK_DOWN, CUT_OFF = -1, -2, -3

THROTTLED: int = consts.SMPP_ESME_RTHROTTLED
QUEUE_FULL: int = consts.SMPP_ESME_RMSGQFUL

# A status that is not here is "unknown", and tried again. That includes errors that can never be
# one text's own, such as a wrong source address: the operator can fix it, and no text is lost.
CAUSES: dict[int, FailureCause] = {
    consts.SMPP_ESME_RINVBNDSTS: "link",
    THROTTLED: "link",
    QUEUE_FULL: "recipient",
    consts.SMPP_ESME_RINVMSGLEN: "text",
    consts.SMPP_ESME_RINVDSTADR: "text",
    consts.SMPP_ESME_RINVESMCLASS: "setting",
    consts.SMPP_ESME_RINVDSTTON: "setting",
    consts.SMPP_ESME_RINVDSTNPI: "setting",
    consts.SMPP_ESME_RINVEXPIRY: "setting",
    consts.SMPP_ESME_RX_P_APPN: "text",
    consts.SMPP_ESME_RX_R_APPN: "text",
}
_OUR_OWN: dict[int, tuple[FailureCause, str]] = {
    TIMED_OUT: ("timeout", Message("no response from the SMSC")),
    LINK_DOWN: ("link", Message("the link is down")),
    CUT_OFF: ("disconnect", Message("the link went down before the SMSC's response")),
}


def cause_of(status: int, also_final: Collection[int] = ()) -> FailureCause:
    if status < 0:
        return _OUR_OWN[status][0]
    return "text" if status in also_final else CAUSES.get(status, "unknown")


def describe_status(status: int) -> str:
    if status < 0:
        return _OUR_OWN[status][1]
    return f"0x{status:02X} {consts.DESCRIPTIONS.get(status, 'Vendor-specific error')}"
