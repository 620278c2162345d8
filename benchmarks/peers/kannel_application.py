"""The minimal application that Kannel calls in its baseline: one SELECT and one line of text."""

import sys

import aiosqlite
from aiohttp import web


async def application(database: str) -> web.Application:
    db = await aiosqlite.connect(database)

    async def saldo(request: web.Request) -> web.Response:
        sql = "SELECT spent_micros, limit_micros FROM lines WHERE msisdn = ?"
        ((spent, limit),) = await db.execute_fetchall(sql, [f"+{int(request.query['from'])}"])
        euros, cents = divmod(spent // 10_000, 100)
        return web.Response(text=f"Saldo {euros},{cents:02} / {limit // 10**6} EUR")

    app = web.Application()
    app.router.add_get("/", saldo)
    return app


if __name__ == "__main__":
    web.run_app(
        application(sys.argv[1]),
        host="127.0.0.1",
        port=int(sys.argv[2]),
        backlog=1024,
        access_log=None,
        print=None,
    )
