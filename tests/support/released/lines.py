"""The lines in the first release's database. Each limit is 500 €, and each cycle day 1."""

NOW = "2027-04-02T12:00:00+03:00"  # where its test clock stands; services began on 5 March
USER, PASSWORD = "desk", "a password for the fixture"

BARRED = "+358408000001"  # Käyttöraja, by record `barring`, 600 €; owned by OWNER
WARNED = "+358408000002"  # Käyttöraja, `warning` 410 €; has said STOP, and waits for 1000 €
OWNER = "+358408000003"  # Elisa Saldomuistutus, with 40 € of data abroad
CARRYING = "+358408000004"  # Telia Saldosopimus, barred by the carry of `march`, 1120 €
FROM_FILE = "+358408000005"  # Sonera Saldosopimus, with its roaming bar; loaded from FILE
NO_SERVICE = "+358408000006"
ERASED = "+358408000007"
FILE = f"msisdn,language,plan,limit\n{FROM_FILE},sv,sonera-saldosopimus,500\n"

# What that release's voids left behind. All but the first are on Käyttöraja.
CARRY_VOIDED = "+358408000011"  # March's 1120 € voided in April: still barred
STILL_BARRED = "+358408000012"  # 600 € voided
UNARMED = "+358408000013"  # 450 € voided: no 80 % alert would come
RUNAWAY = "+358408000014"  # 600 € voided, the bar lifted by hand, and then 2 405 € in silence
UNWARNED = "+358408000015"  # the same with 420 €
CORRECTED = "+358408000016"  # 600 € voided, and 550 € sent instead: rightly barred
FORGIVEN = "+358408000017"  # the same, and then lifted by hand: rightly free
REMOVED = "+358408000018"  # 600 € voided, and the service removed under its bar
