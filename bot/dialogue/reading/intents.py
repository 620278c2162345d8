"""Rules that find an intent: a request for a change in a sentence, as "raise my limit to 1000".

Each rule lists the roles that its clause may hold, and every word must have one of them. So a
clause with a negation, a price, another thing or another person matches no rule, even if that word
is in no list.
"""

from collections.abc import Sequence
from typing import NamedTuple, get_args

from bot.dialogue.commands import Command, Direction
from bot.dialogue.reading.clauses import Clause
from bot.dialogue.reading.figures import read_amount, read_figures
from bot.dialogue.reading.roles import WordRole
from bot.values.money import EURO
from bot.values.numbers import Numbers


def _roles(names: str) -> frozenset[str]:
    assert set(names.split()) <= set(get_args(WordRole))
    return frozenset(names.split())


_ASKING = _roles("want do it")
_ENDING = _roles("remove cease off opt_out")
_MAY_SET = _ASKING | _roles("limit service set to on amount old later be")
_MAY_REMOVE = _ASKING | _ENDING | _roles("limit service amount")
_MAY_REFUSE = _roles("limit service unwant more")
_MARKETING = _ASKING | _roles("marketing messages send receive from by to")
_MAY_SPEAK = _ASKING | _roles("language name messages service set to old send receive speak be on")
_MAY_ADD = _ASKING | _roles("extra more add by amount limit set to on")
_TIME = _roles("for_now this_period")
_MAY_GO_ON = _ASKING | _roles("go_on traffic amount")
# A clause beside the intent may give a reason, but can neither ask for nor deny anything.
_MAY_EXPLAIN = _ASKING | _roles(
    "because aside unknown limit marketing messages language traffic send receive speak"
    " be to from from_before old later again more on by add"
)
_ONLY_REFUSING = _roles("unwant it more messages marketing receive")
_DENYING = _roles("not unwant")
_MAY_BE_LOOSE = (
    _MARKETING
    | _ENDING
    | _roles(
        "unknown aside because be speak question forbid allow on again more for_now this_period set"
        " traffic how"
    )
)
_AFTER_HOW = _ENDING | _roles("want do set receive allow forbid")
_MAY_COMPLAIN = _roles("messages send receive do aside be it")
_MOST_DAYS = 31
_LEAST_EXTRA_MICROS = 10 * EURO
_LEAST_UNNAMED_MICROS = 100 * EURO


class ClauseContext(NamedTuple):
    """What a rule may know about the rest of the text."""

    elsewhere: set[WordRole]
    is_alone: bool
    has_question_mark: bool
    numbers: Numbers
    was_too_much_or_little: bool = False  # another clause says so of an amount
    is_last: bool = False


def read_intent(
    found: Sequence[Clause], has_question_mark: bool, numbers: Numbers
) -> Command | None:
    """The one change that the clauses ask for, if all the others only explain it."""
    if any(clause.roles == {"protest"} for clause in found):
        return _stop_in_protest(found, numbers)
    if any("how" in clause.roles for clause in found):
        return _asked_how(found, numbers)
    is_for_now = any(map(_limits_the_time, found))
    found = [kept for clause in found if (kept := _without(clause, _TIME)).parts]
    if extra := _extra(found, is_for_now, numbers):
        return extra
    intent = _lasting_intent(found, has_question_mark, numbers)
    if not is_for_now or intent is None or intent.action not in ("limit", "remove"):
        return intent
    if intent.direction == "down":
        return None  # no change lowers the limit for one period only
    return Command("extra", number=intent.number, sure=False, total_micros=intent.limit_micros)


def _stop_in_protest(found: Sequence[Clause], numbers: Numbers) -> Command | None:
    """ "Who gave you my number? Stop." Beside a protest, only STOP can be meant."""
    rest = [clause for clause in found if clause.roles != {"protest"}]
    if [clause.roles - {"it"} for clause in rest] == [{"cease"}]:
        return Command("stop", sure=not rest[0].is_doubtful)
    intent = read_intent(rest, any(clause.is_doubtful for clause in rest), numbers)
    return intent if intent and intent.action == "stop" else None


def _asked_how(found: Sequence[Clause], numbers: Numbers) -> Command | None:
    """ "How do I raise my limit to 1000" is answered by offering to do it."""
    wishes = []
    for clause in found:
        first, *rest = clause.parts
        if first.role == "how" and rest and rest[0].role in _AFTER_HOW:
            wishes.append(clause._replace(parts=[first._replace(role="want"), *rest]))
        elif "how" in clause.roles:
            return None
        else:
            wishes.append(clause)
    intent = read_intent(wishes, True, numbers)
    return intent.unconfirmed() if intent and intent.action in ("limit", "stop", "start") else None


def _limits_the_time(clause: Clause) -> bool:
    """ "Only this month" always does. "This month" may only belong to a reason."""
    is_a_reason = clause.roles & {"aside", "because", "unknown"} and "amount" not in clause.roles
    return "for_now" in clause.roles or ("this_period" in clause.roles and not is_a_reason)


def _without(clause: Clause, roles: frozenset[str]) -> Clause:
    return clause._replace(parts=[part for part in clause.parts if part.role not in roles])


def _extra(found: Sequence[Clause], is_for_now: bool, numbers: Numbers) -> Command | None:
    """An amount to add: "100 euros extra, please", or "raise it by 100 for this month"."""
    asking = [clause for clause in found if "amount" in clause.roles and clause.roles <= _MAY_ADD]
    if len(asking) != 1:
        return None
    [clause] = asking
    roles, order = clause.roles, [part.role for part in clause.parts]
    adds = roles & {"extra", "more"} or (is_for_now and roles & {"add", "by"})
    is_a_total = order[: order.index("amount")][-1:] == ["to"]
    lowers = any(part.direction == "down" for part in clause.parts)
    figures = read_figures(_texts(clause, "amount"), numbers)
    if not adds or is_a_total or lowers or not figures or figures.amount_micros is None:
        return None
    if figures.amount_micros < _LEAST_EXTRA_MICROS:
        return None  # "2 more" is about something else
    intent = Command("extra", number=figures.number, sure=False, extra_micros=figures.amount_micros)
    others = [other for other in found if other is not clause]
    later = found[found.index(clause) + 1 :]
    is_clear = all(_explains(other, intent) for other in others)
    return intent if is_clear and not any(map(_is_an_afterthought, later)) else None


def _lasting_intent(
    found: Sequence[Clause], has_question_mark: bool, numbers: Numbers
) -> Command | None:
    intents: list[tuple[Command, Clause]] = []
    others = []
    complains = any(
        clause.roles <= {"amount", "aside", "be", "it"} and any(p.direction for p in clause.parts)
        for clause in found
    )
    for clause in found:
        elsewhere = {role for other in found if other is not clause for role in other.roles}
        context = ClauseContext(
            elsewhere, len(found) == 1, has_question_mark, numbers, complains, clause is found[-1]
        )
        rules = (_set_limit, _remove, _marketing, _language, _go_on)
        if intent := next(filter(None, (rule(clause, context) for rule in rules)), None):
            intents.append((intent, clause))
        else:
            others.append(clause)
    if not intents:
        return _set_limit_across(found, has_question_mark, numbers)
    if len({intent._replace(sure=False) for intent, _ in intents}) != 1:
        return None
    intent, clause = max(intents, key=lambda pair: pair[0].sure)
    if intent.action == "remove" and not has_question_mark:  # "..., I don't need it"
        others = [other for other in others if other.roles - {"be", "more"} != {"it", "unwant"}]
    if intent.action == "stop" and found[0].roles == {"not"} and "marketing" in clause.roles:
        others = others[1:]  # "No thanks, no more offers"
    if not all(_explains(other, intent) for other in others):
        return None
    if any("unknown" in other.roles for other in others) and not _stands_alone(clause):
        return None
    later = [other for other in found[found.index(clause) :] if other in others]
    if later and _is_a_name(later[-1]) and not has_question_mark:
        later.pop()
    if intent.action != "stop" and any(map(_is_an_afterthought, later)):
        return None
    is_doubted = any(
        other.roles & _DENYING
        and not other.roles <= _ONLY_REFUSING
        and "marketing" not in other.roles
        for other in others
    )
    intent = intent._replace(sure=intent.sure and not is_doubted)
    return _with_direction(intent, [clause for _, clause in intents], found, numbers)


def _with_direction(
    intent: Command, asking: Sequence[Clause], every: Sequence[Clause], numbers: Numbers
) -> Command | None:
    """Adds the direction that a verb, "from 500 to 1000" or "too low" gives. None on a clash."""
    if intent.limit_micros is None:
        return intent
    ways: set[Direction] = set()
    for clause in asking:
        ways.update(part.direction for part in clause.parts if part.direction)
        old = read_figures(_texts(clause, "old"), numbers)
        if old and old.amount_micros is not None and old.amount_micros != intent.limit_micros:
            ways.add("up" if old.amount_micros < intent.limit_micros else "down")
    about_it = (clause for clause in every if clause.roles & {"limit", "it", "amount"})
    reasons = {part.direction for clause in about_it for part in clause.parts if part.direction}
    if not ways and len(reasons) == 1:
        ways = reasons
    return None if len(ways) > 1 else intent._replace(direction=next(iter(ways), None))


def _explains(clause: Clause, intent: Command) -> bool:
    """Whether a clause beside the intent neither asks for anything else nor takes it back."""
    roles, allowed = clause.roles, _MAY_EXPLAIN
    if intent.action == "remove" and roles - {"be", "more"} == {"limit", "unwant"}:
        return True
    if intent.action == "stop" and "unwant" in roles and roles <= _ONLY_REFUSING:
        return True  # "Stop, I don't want these"
    if roles == {"want"}:  # "I request, that ..."
        return True
    if intent.action == "limit" and {"limit", "set"} <= roles <= _ASKING | {"limit", "set"}:
        return True  # "I need a higher limit, 1000 would do"
    if intent.action == "stop" and roles & {"question", "unknown", "aside"}:
        allowed |= {"question", "allow"}  # "Why do you keep sending these?"
    if roles & {"unknown", "aside"}:  # "I'm off to Spain for 2 weeks"
        allowed |= {"off", "name", "set", "service"}
    if all(_is_incidental(text, intent) for text in _texts(clause, "amount")):
        allowed |= {"amount"}
    if intent.action == "language":  # "I don't read Finnish, so write in English"
        allowed |= {"name", *(("not", "unwant") if roles & {"name", "speak"} else ())}
    elif intent.action == "stop" and roles & {
        "aside",
        "unknown",
        "speak",
        "question",
    }:  # "I never asked"
        allowed |= _DENYING
    elif intent.action == "limit" and "unknown" not in roles:  # "500 is too little"
        allowed |= {"amount"}
    return roles <= allowed and bool(roles & {"aside", "unknown", "be", "speak", "question"})


def _is_an_afterthought(clause: Clause) -> bool:
    """Unknown words after a request may take it back, unless they give a reason."""
    if clause.is_doubtful and clause.roles == {"aside"}:
        return True  # "..., but I changed my mind"
    is_a_reason = "because" in clause.roles or ("aside" in clause.roles and not clause.is_doubtful)
    return "unknown" in clause.roles and not is_a_reason


def _is_a_name(clause: Clause) -> bool:
    return clause.roles == {"unknown"} and len(clause.parts) <= 2


def _is_incidental(figure: str, intent: Command) -> bool:
    amount_micros = read_amount(figure)
    is_small = amount_micros is not None and amount_micros <= _MOST_DAYS * EURO
    return is_small or (amount_micros is not None and amount_micros == intent.limit_micros)


def _stands_alone(clause: Clause) -> bool:
    """Whether the clause is clear beside unknown words. "In English" alone is not."""
    roles = clause.roles
    if "name" in roles:
        return bool(roles & {"language", "messages", "set", "send", "speak", "want"})
    return "service" not in roles and ("go_on" not in roles or "traffic" in roles)


def _set_limit_across(found: Sequence[Clause], asks: bool, numbers: Numbers) -> Command | None:
    """A request over several clauses: "I want to raise my limit. 1000 euros, please"."""
    asking = [clause for clause in found if clause.roles <= _MAY_SET]
    whole = Clause([part for clause in asking for part in clause.parts], is_plain=False)
    is_meant = "limit" in whole.roles or {"want", "set", "it"} <= whole.roles
    if not is_meant or not whole.roles & {"set", "want"}:
        return None
    intent = _set_limit(whole, ClauseContext(set(), True, asks, numbers))
    others = [clause for clause in found if clause not in asking]
    if intent is None or not all(_explains(other, intent) for other in others):
        return None
    if any(_is_an_afterthought(each) for each in found[found.index(asking[0]) :] if each in others):
        return None
    return _with_direction(intent, [whole], found, numbers)


def _may_set(clause: Clause) -> bool:
    """A plain request may also hold harmless words: "I wish to have it set up with a 500 cap"."""
    order = [part.role for part in clause.parts]
    if clause.parts[0].direction and order[1:] == ["amount", "limit"]:
        return False  # "lift the 500 limit" names the present one
    if order[0] not in ("want", "set", "do") or not {"limit", "amount"} <= clause.roles:
        return clause.roles <= _MAY_SET
    around = list(zip(["break", *order], order, [*order[1:], "break"], strict=False))
    is_a_step = any(
        role == "amount" and "by" in (before, after) and after != "limit"
        for before, role, after in around
    )
    return not is_a_step and clause.roles <= _MAY_SET | {"receive", "speak", "by", "again"}


def _set_limit(clause: Clause, context: ClauseContext) -> Command | None:
    roles = clause.roles
    if not _may_set(clause) or not _is_a_request(clause):
        return None
    if "limit" in roles:
        is_terse = context.is_alone and (clause.is_plain or clause.parts[0].role == "amount")
        asks = bool(roles & {"want", "do", "set"}) or ("to" in roles and context.is_alone)
        # "I am going abroad, so limit 1500 please"
        follows_a_reason = context.is_last and clause.is_plain and "aside" in context.elsewhere
        asks = asks or is_terse or (follows_a_reason and "unknown" not in context.elsewhere)
    else:
        # "Raise it to 1000" and "make it 1000", or "500 is too little, give me 1000".
        is_moved = any(part.direction for part in clause.parts)
        is_round = all(text.endswith("00") for text in _texts(clause, "amount"))
        is_whole = "to" in roles and bool(roles & {"set", "old"})
        is_whole |= "it" in roles and (is_moved or ("do" in roles and clause.is_plain and is_round))
        is_meant = "limit" in context.elsewhere or context.was_too_much_or_little
        is_meant = is_meant or (is_whole and not context.elsewhere & {"unknown", "traffic"})
        asks = is_meant and "service" not in roles and bool(roles & {"set", "do", "want"})
    figures = read_figures(_texts(clause, "amount"), context.numbers)
    if not asks or not figures or figures.amount_micros is None:
        return None
    if "limit" not in roles | context.elsewhere and figures.amount_micros < _LEAST_UNNAMED_MICROS:
        return None  # "change it to 18" is about a time of day
    return Command("limit", limit_micros=figures.amount_micros, number=figures.number, sure=False)


def _remove(clause: Clause, context: ClauseContext) -> Command | None:
    roles = clause.roles
    figures = read_figures(_texts(clause, "amount"), context.numbers)
    if not figures or figures.amount_micros is not None:
        return None
    is_named = bool(roles & {"limit", "service"})
    if roles <= _MAY_REMOVE | {"from"} and roles & _ENDING and not _wonders(clause, context):
        # "The limit is full, remove it" is about the bar; "I don't need it, remove it" is not.
        is_meant = {"limit", "unwant"} <= context.elsewhere
        asks = (is_named or is_meant) and ("from" not in roles or "opt_out" in roles)
    else:
        asks = is_named and roles <= _MAY_REFUSE and {"unwant", "more"} <= roles
    return Command("remove", number=figures.number, sure=False) if asks else None


def _marketing(clause: Clause, context: ClauseContext) -> Command | None:
    roles = clause.roles
    rest, has_mark = roles - _MARKETING, context.has_question_mark
    refers_back = "it" in roles or roles == {"cease"}  # "These ads are awful. Stop."
    is_named = "marketing" in roles or (refers_back and "marketing" in context.elsewhere)
    if "marketing" not in roles and context.elsewhere & {"limit", "service"}:
        return None
    if _wonders(clause, context):
        return None
    if "ban" in roles:  # a ban on marketing, whose removal is a consent
        if any(part.direction for part in clause.parts):
            return None  # "put up" sets a ban, but "lift" ends one
        if rest - {"ban"} <= {"set", "on"}:
            return Command("stop", sure=not has_mark)
        return Command("start", sure=False) if rest - {"ban"} <= _ENDING - {"opt_out"} else None
    if "marketing" in roles and rest == {"set"} and clause.parts[0].direction == "down":
        return Command("stop", sure=False)  # "drop the ads"
    # "Block ads", but not "remove the ad block".
    ends = (bool(rest & _ENDING) and rest <= _ENDING | {"more"}) or rest - {"more"} == {"forbid"}
    refuses = "unwant" in rest and rest <= {"unwant", "more"}
    # "No ads" and "do not send ads", but not "I don't get ads" or "no ads?".
    forbids = "not" in rest and rest <= {"not", "more", "again"}
    order = [part.role for part in clause.parts]
    prefers_not = forbids and "want" in order[: order.index("not")]
    forbids = forbids and (prefers_not or not roles & {"receive", "do", "want"})
    forbids = forbids and (not has_mark or "send" in roles)
    if is_named and (ends or refuses or forbids):
        return Command("stop")
    if is_named and "by" not in roles and rest <= {"allow", "on", "again", "go_on", "be"}:
        asks = rest & {"on", "go_on"} or roles & {"want", "send"}
        consents = "allow" in rest or (asks and "be" not in rest)
        return Command("start", sure=False) if consents else None
    if ends and "opt_out" in roles:
        return Command("stop", sure=context.is_alone and not has_mark and "it" not in roles)
    # "Stop texting me" may also mean the alerts. The reply says that those go on.
    of_messages = bool(roles & {"messages", "send"})
    is_bare = roles <= {"cease", "it"} and (
        clause.is_plain if context.is_alone else context.elsewhere <= _ONLY_REFUSING
    )
    # "I get too many texts. Stop."
    is_bare |= roles == {"cease"} and {"messages", "aside"} <= context.elsewhere <= _MAY_COMPLAIN
    if forbids and order[:2] == ["messages", "not"]:
        return None  # "my texts don't send"
    if roles == {"messages", "off"}:
        return Command("stop", sure=False)  # "texts off"
    if ends and roles & {"cease", "forbid"} and (of_messages or is_bare):
        is_plain = "cease" in roles and (not has_mark or "send" in roles)  # "block texts" is not
        return Command("stop", sure=is_plain)
    if of_messages and (refuses or (forbids and roles & {"send", "more"})):
        # "Don't send it" may be about an invoice.
        return Command("stop", sure="messages" in roles and (not has_mark or "send" in roles))
    return None


def _language(clause: Clause, context: ClauseContext) -> Command | None:
    roles, names = clause.roles, set(_texts(clause, "name"))
    if not roles <= _MAY_SPEAK or len(names) != 1 or not _is_a_request(clause):
        return None
    if "receive" in roles and "want" not in roles:
        return None
    return Command("language", new_language=names.pop(), sure=False)


def _go_on(clause: Clause, context: ClauseContext) -> Command | None:
    figures = read_figures(_texts(clause, "amount"), context.numbers)
    if "go_on" not in clause.roles or not clause.roles <= _MAY_GO_ON:
        return None
    if not figures or figures.amount_micros is not None:
        return None
    return Command("continue", number=figures.number, sure=False)


def _is_a_request(clause: Clause) -> bool:
    """ "My limit is 500" tells; "I want my limit to be 500" asks."""
    order = [part.role for part in clause.parts]
    return "be" not in order or "want" in order[: order.index("be")]


def _wonders(clause: Clause, context: ClauseContext) -> bool:
    """Whether it only asks how things stand: "limit off?", "ads on?"."""
    states = clause.roles - {"limit", "service", "marketing", "messages", "ban", "it"}
    return context.has_question_mark and states <= {"on", "off", "again"}


def _texts(clause: Clause, role: WordRole) -> list[str]:
    return [part.text for part in clause.parts if part.role == role]


def read_loosely(found: Sequence[Clause]) -> Command | None:
    """Marketing on or off, from a text in which some words are unknown. The bot always asks.

    It needs a word for marketing, and words that all point one way. The caller must also have
    the classifier's agreement.
    """
    roles = {role for clause in found for role in clause.roles}
    asks = roles & {"question", "how"}
    if "marketing" not in roles or not roles <= _MAY_BE_LOOSE:
        return None
    if any(clause.parts[0].role == "aside" and clause.roles & _ENDING for clause in found):
        return None  # "I never asked you to stop the offers"
    ends = roles & (_ENDING | {"forbid"})
    if ends and not roles & {"allow", "on"}:
        return Command("stop", sure=False)
    consents = roles & {"allow", "want"} or {"send", "again"} <= roles
    return Command("start", sure=False) if consents and not ends and not asks else None
