"""Lines that get a wrong load in every period of the fault test, which is undone and mended.

They speak Finnish, which keeps them out of the broadcasts and of the checks on English notices.
"""

from collections import Counter

NUMBERS = [f"+35845100{index:04}" for index in range(3)]
_RECORDS_EACH = 100  # so that a load and its undo take several transactions, and can be cut off


class WrongLoads:
    def __init__(self, fleet):
        self.counts = Counter()
        self._fleet = fleet

    async def add(self):
        for number in NUMBERS:
            path = f"/v1/subscriptions/{number}"
            await self._fleet.call("PUT", path, {"language": "fi"})
            await self._fleet.call(
                "PUT", f"{path}/service", {"limit": 500, "plan": "telia-kayttoraja"}
            )

    async def live(self, now):
        await self._send(now, "first", 1, "1")
        wrong = await self._send(now, "wrong", _RECORDS_EACH, "200")  # it re-rates the first too
        await self._expect("20000.00", barred=True)
        undone = await self._fleet.call("POST", f"/v1/loads/{wrong}/undo")
        assert (undone["state"], undone["bars"]) == ("undone", len(NUMBERS)), undone
        done = [undone["undo"][name] for name in ("records", "restored", "lifted")]
        assert done == [undone["accepted"], len(NUMBERS), len(NUMBERS)], undone
        await self._expect("1.00", barred=False)
        await self._send(now, "mended", _RECORDS_EACH, "2")
        await self._expect("200.00", barred=False)
        self.counts["undos"] += 1

    def check(self, events):
        expected = ["alert.raised", "alert.raised", "bar.set", "bar.lifted"] * self.counts["undos"]
        for number in NUMBERS:
            decided = [event["type"] for event in events if event["msisdn"] == number]
            assert decided == ["service.activated", *expected], (number, decided)

    async def _send(self, now, name, count, amount):
        usual = {"amount": amount, "category": "call", "occurred_at": now}
        records = [
            usual | {"id": f"{now} {number} {serial}", "msisdn": number}
            for serial in range(count)
            for number in NUMBERS
        ]
        body = {"records": records, "load": f"{name} {now}", "same_id": "replace"}
        answer = await self._fleet.call("POST", "/v1/usage", body)
        assert answer["accepted"] + answer["duplicates"] == len(records), answer
        return answer["load"]

    async def _expect(self, spent, barred):
        for number in NUMBERS:
            line = await self._fleet.call("GET", f"/v1/subscriptions/{number}")
            assert (line["spent"], line["barred"]) == (spent, barred), line
