"""What the database of release 0.2.0 holds. Each cycle day is 1, and services began on 5 March."""

NOW = "2027-03-10T12:00:00+02:00"  # where its test clock stands
CAPS = "eu-roaming-data,premium"  # SALDOBOT_CAPS of the service that wrote it
USER, PASSWORD = "desk", "a password for the fixture"

STOPPED = "+358409000001"  # Käyttöraja 500; 70 € of data abroad, so stopped at the first step
CONTINUED = "+358409000002"  # Käyttöraja 1000; 100 € of data abroad, CONTINUE, and 10 € more
OVERSHOT = "+358409000003"  # Käyttöraja 500; barred by one record of 900 € of data abroad
PREMIUM = "+358409000004"  # no service; stopped by 35 € under a premium cap of 30 €
BARRED = "+358409000005"  # Käyttöraja 500, by record `barring`, 600 €; owned by OWNER
OWNER = "+358409000006"  # no service; has said STOP
WAIVED = "+358409000007"  # Käyttöraja 500; 512 €, and customer service lifted the bar
CORRECTED = "+358409000008"  # Telia Saldosopimus 500; `wrong`, 700 €, replaced by `right`, 70 €
OLD_NUMBER, RENUMBERED = "+358409000009", "+358409000010"  # 20 € was used under the old number
ENDED = "+358409000011"

# The inbox. Each of them sent a text that asks for a person.
UNANSWERED = "+358409000021"  # sent two such texts
ANSWERED = "+358409000022"  # staff answered with ANSWER
DONE = "+358409000023"  # staff answered with ANSWER, and marked the text as done
STRANGER = "+358409000024"  # no subscription
SOLD = "+358409000025"  # the line changed its owner after the text
ANSWER = "We will call you today."

# Broadcast 1 is done. Broadcast 2 is still sending: the SMSC has taken only the first few texts.
# The webhook endpoint `provisioning` takes bars, and has never been reached.
AUDIENCE = tuple(f"+3584090001{index:02}" for index in range(12))
