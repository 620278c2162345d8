"""Each refusal that can reach a page, by its code. In English its own detail is shown."""

from bot.console.wording.catalogs import N_

REFUSALS = {
    # a request
    "bad_csrf": N_(
        "This form is out of date, or came from another site, so nothing was changed. "
        "Go back, reload the page and try again. The console needs cookies."
    ),
    "bad_request": N_("The request could not be read."),
    "malformed": N_("The request could not be read."),
    "busy": N_("The service is busy. Try again in a moment."),
    "forbidden": N_("Your role does not allow this."),
    "internal_error": N_("The request failed. The service's log tells why."),
    "too_large": N_("That is too large."),
    "too_slow": N_("The transfer stalled. Try again."),
    # users
    "bad_name": N_("A name takes up to 64 of a-z, 0-9, dots, dashes and @."),
    "last_admin": N_("This is the last admin. Make another one first."),
    "name_taken": N_("That name is taken."),
    "passwords_differ": N_("The two new passwords differ."),
    "throttled": N_("Too many attempts. Try again later."),
    "unknown_role": N_("Choose a role."),
    "user_disabled": N_("This user is disabled. Ask an admin."),
    "unknown_user": N_("No user has this name."),
    "weak_password": N_("The password is too weak."),
    "wrong_password": N_("The name or the password is wrong."),
    # single sign-on
    "no_group": N_("None of your groups gives a role here. Ask an admin."),
    "provider_decides": N_("This user signs on through the provider, which also gives the role."),
    "provider_failed": N_("Single sign-on is not working. The service's log tells why."),
    "provider_refused": N_("The provider did not let you in."),
    "stale_sign_on": N_("This sign-on is out of date, or began elsewhere. Try again."),
    # reports
    "bad_day": N_("Give the days as in 2027-03-01."),
    "days_reversed": N_("The first day is after the last."),
    "too_many_days": N_("That is too many days for one report."),
    # a line
    "bad_amount": N_("Give an amount in euros, such as 500."),
    "bad_number": N_("Give a phone number, such as 040 123 4567."),
    "bad_reason": N_("Give a reason, in up to 200 characters."),
    "limit_not_offered": N_("The plan does not offer this limit."),
    "no_service": N_("The line has no spending-limit service."),
    "not_barred": N_("The line is not barred."),
    "not_eligible": N_("The plan is not available for this kind of line."),
    "option_not_offered": N_("The plan has no such option."),
    "other_plan_active": N_("The line has another plan. Change the plan instead."),
    "outdated": N_("The line changed while you were looking."),
    "raise_used": N_("The limit has already been raised once in this period."),
    "unknown_language": N_("There is no such language."),
    "unknown_number": N_("No subscription has this number."),
    "unknown_plan": N_("There is no such plan."),
    "unknown_record": N_("There is no such usage record."),
    "already_active": N_("The line already has a service."),
    "number_in_use": N_("That number is in use: it is a subscription, or it owns lines."),
    # records and caps
    "already_replaced": N_("The record has already been corrected."),
    "already_void": N_("The record has already been voided."),
    "bad_category": N_("Choose the kind of usage."),
    "negative_amount": N_("Only a credit may be negative."),
    "same_record": N_("The correction is the same as the record."),
    "too_old": N_("The record is too old to correct."),
    "unclear_amount": N_(
        "That could be thousands or decimals. Leave out the mark, or add a zero at the end."
    ),
    "cannot_continue": N_("This cap goes on only with a higher amount, or when it is turned off."),
    "limit_missing": N_("Choose an amount."),
    "not_stopped": N_("The cap has not stopped this line."),
    "notice_required": N_("This cap's early notice cannot be declined."),
    "unknown_cap": N_("There is no such cap."),
    # the inbox and webhooks
    "bad_answer": N_("Write an answer of up to 600 plain characters."),
    "bad_event": N_("Give an event's id, a whole number."),
    "changed_hands": N_("The number may have another holder by now."),
    "not_waiting": N_("The event is no longer waiting."),
    "unknown_endpoint": N_("No endpoint has this name."),
    "unknown_event": N_("There is no such event."),
    "unknown_item": N_("The inbox has no such text."),
    # broadcasts and files
    "broadcast_over": N_("The broadcast is already over."),
    "key_reused": N_("This form has already sent another broadcast."),
    "not_stored": N_("The file could not be stored. The disk may be full."),
    "opted_out": N_("This number has said STOP to marketing."),
    "too_long": N_("The text is too long."),
    "unknown_broadcast": N_("There is no such broadcast."),
    "unknown_upload": N_("There is no such upload, or it is no longer kept."),
}
