"""The faults that files, webhooks, the SMSC link and the clock report in English, as clauses."""

from bot.console.wording.catalogs import N_

FAULTS = (
    # a row
    N_("the value is missing"),
    N_("over {count} characters long"),
    N_("not one of {names}"),
    N_("not an amount in euros such as 12.50"),
    N_("finer than six decimals"),
    N_("only a credit may be negative"),
    N_(
        "could be {whole} or a decimal, and the file's other amounts do not settle which; "
        "write {first} or {second}"
    ),
    N_("the currency is {name}, and only euros are counted"),
    N_("not a date and time such as 2027-03-10 08:15 or 10.3.2027 8.15"),
    N_("no such date or time"),
    N_("write the year with four digits"),
    N_("no such local time, as the clocks skip it; add the zone, as in +02:00"),
    N_(
        "ambiguous date: the day or the month could come first, and the file's other dates do not "
        "settle which; write it as year-month-day"
    ),
    N_("more than five minutes in the future"),
    N_("before the retention limit"),
    N_("not a day of the month from 1 to 31"),
    N_("no subscription has this number"),
    N_("its line did not have this number yet"),
    N_("no usage record has this id"),
    N_("that record is another line's"),
    N_("that record was already replaced by {id}"),
    N_("this id was already used with another {names}"),
    N_("line {row} has the same {name} with other values"),
    N_("a plan needs a limit"),
    N_("no such plan; the plans are {names}"),
    N_("the languages are {names}"),
    N_("the line has {plan}; change its plan, or remove that service first"),
    N_(
        "a spreadsheet has rounded it and digits are lost; "
        "format the column as text and export again"
    ),
    N_("holds bytes that are not text; save the file as UTF-8"),
    N_("{count} cells under {columns} columns; quote cells that hold separators"),
    N_("a comma splits the amount; put it in quotes"),
    N_("the file ends in the middle of this row"),
    # a whole file
    N_("the file is empty"),
    N_("line {row}: no column for {names}; found {found}"),
    N_("these are the columns of usage, not of subscribers"),
    N_("the gzip file is cut short; copy or export it again"),
    N_("the gzip file is damaged; copy or export it again"),
    N_("the xlsx file is damaged or cut short; copy or export it again"),
    N_("the zip or xlsx file is damaged or cut short; copy or export it again"),
    N_("{count} files are being loaded; wait for one to finish"),
    N_("{cause}. What was loaded stays; upload the file again to load the rest"),
    N_("{cause}. What was loaded stays; upload the file again for the rest"),
    N_("the service was stopped"),
    N_("the database was unavailable"),
    N_("loading was interrupted"),
    N_("loading failed, and the service's log tells why"),
    # a broadcast
    N_("{name} is no placeholder; there are {names}"),
    # a webhook's endpoint
    N_("status {status}"),
    N_("timeout: no answer in {count} s"),
    N_("the proxy answered with status {status}"),
    N_("the proxy cannot be reached"),
    N_("its TLS certificate is not trusted"),
    N_("the TLS handshake failed"),
    N_("its host name is not found"),
    N_("it hung up without an answer"),
    N_("connection refused"),
    # the link and the clock
    N_("bound to {address}"),
    N_("cannot bind to {address}: {cause}"),
    N_("lost {address}: {cause}"),
    N_(
        "the system clock has jumped {span} forward; "
        "set it right, or restart the service if it is right"
    ),
    N_(
        "the system clock has jumped {span} back; "
        "set it right, or restart the service if it is right"
    ),
)
