"""The link's own PDUs and the meaning of statuses, from smpplib."""

from typing import Literal

from smpplib import consts, smpp
from smpplib.command import Param
from smpplib.command_codes import commands

from bot.smpp.settings import Endpoint

Role = Literal["transceiver", "transmitter", "receiver"]

# Statuses of our own, for requests that got no response.
TIMED_OUT, LINK_DOWN = -1, -2

SLOW_DOWN = frozenset({consts.SMPP_ESME_RTHROTTLED, consts.SMPP_ESME_RMSGQFUL})
TEMPORARY = SLOW_DOWN | {
    TIMED_OUT,
    LINK_DOWN,
    consts.SMPP_ESME_RINVBNDSTS,
    consts.SMPP_ESME_RSYSERR,
    consts.SMPP_ESME_RX_T_APPN,
    consts.SMPP_ESME_RUNKNOWNERR,
}


def describe_status(status: int) -> str:
    if status < 0:
        return "no response from the SMSC" if status == TIMED_OUT else "the link is down"
    return f"0x{status:02X} {consts.DESCRIPTIONS.get(status, 'Vendor-specific error')}"


def bind_request(role: Role, endpoint: Endpoint, system_type: str) -> tuple[int, bytes]:
    """The command and body of a bind."""
    credentials = {"system_id": endpoint.system_id, "password": endpoint.password}
    bind = smpp.make_pdu(f"bind_{role}", sequence=0, system_type=system_type, **credentials)
    # smpplib would cut these to the lengths of §4.1.1, but many SMSCs hand out longer ones.
    uncut = {name: Param(type=str, max=len(value) + 1) for name, value in credentials.items()}
    bind.params = bind.params | uncut
    return commands[bind.command], bind.generate_params()
