from bot.sms.retries import AttemptCounts, next_try


def test_the_links_trouble_uses_up_no_attempt_and_lengthens_no_wait():
    before = AttemptCounts(attempts=7, unknown_errors=2, unanswered=1)
    assert next_try(before, "link", 10) == (before, 0.1)


def test_the_wait_doubles_up_to_ten_seconds():
    waits = [
        next_try(AttemptCounts(attempts), "recipient", 10)[1] for attempts in (0, 1, 6, 7, 5000)
    ]
    assert waits == [0.1, 0.2, 6.4, 10, 10]
