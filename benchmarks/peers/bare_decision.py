"""A baseline for traffic decisions: aiohttp and one SELECT, with no token and no rules."""

import sqlite3
import sys

from aiohttp import web


def application(database: str) -> web.Application:
    db = sqlite3.connect(database)

    async def decide(request: web.Request) -> web.Response:
        sql = "SELECT limit_bar FROM lines WHERE msisdn = ?"
        (barred,) = db.execute(sql, [request.match_info["number"]]).fetchone()
        reason = "barred" if barred else "not_barred"
        return web.json_response({"allowed": not barred, "reason": reason})

    app = web.Application()
    app.router.add_get("/v1/subscriptions/{number}/traffic/{kind}", decide)
    return app


if __name__ == "__main__":
    port = int(sys.argv[2])
    web.run_app(application(sys.argv[1]), host="127.0.0.1", port=port, access_log=None, print=None)
