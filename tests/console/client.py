"""A person at the console, without a browser: cookies, and forms submitted as they were served."""

import re
from dataclasses import dataclass
from html.parser import HTMLParser

import aiohttp
from argon2 import PasswordHasher

PASSWORD = "correct horse battery"
CHEAP_HASH = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)


class Page(HTMLParser):
    """`text` is what a reader sees, and `hidden` the hidden fields of all its forms."""

    def __init__(self, answer, html):
        super().__init__()
        self.status, self.headers, self.url = answer.status, answer.headers, answer.url
        self.history, self.html = answer.history, html
        self.hidden, self.tags, self.next, self._words = {}, [], None, []
        self.feed(html)
        self.text = re.sub(r"\s+", " ", " ".join(self._words))
        self.text = re.sub(r" ([.:]) ", r"\1 ", self.text)  # no space comes with a tag

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append((tag, attributes))
        if attributes.get("type") == "hidden":
            self.hidden[attributes["name"]] = attributes["value"]
        if attributes.get("rel") == "next":
            self.next = attributes["href"].removeprefix("/console")

    def handle_data(self, data):
        self._words.append(data)


@dataclass
class Person:
    http: aiohttp.ClientSession
    site: str
    csrf: str = ""

    async def request(self, method, path, **options):
        async with self.http.request(method, f"{self.site}/console{path}", **options) as answer:
            page = Page(answer, await answer.text())
        self.csrf = page.hidden.get("csrf", self.csrf)
        return page

    async def get(self, path, **query):
        return await self.request("GET", path, params=query)

    async def post(self, path, **fields):
        return await self.request("POST", path, data={"csrf": self.csrf} | fields)

    async def sign_in(self, name, password=PASSWORD, headers=None, **more):
        form = (await self.get("/sign-in")).hidden | {"name": name, "password": password} | more
        return await self.request("POST", "/sign-in", data=form, headers=headers)

    async def is_signed_in(self):
        return (await self.get("/account")).url.path == "/console/account"
