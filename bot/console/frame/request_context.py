"""What a console handler is given: the request, its user and form, and a way to render a page."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

from aiohttp import BodyPartReader, web
from jinja2 import Environment, PackageLoader, StrictUndefined
from multidict import MultiDict
from yarl import URL

from bot.actions.staff.sessions import actor_of
from bot.actions.staff.users import Role, has_role
from bot.api.route import LEDGER
from bot.console.frame.cookies import ROOT, csrf_token
from bot.console.frame.refill import WAS, refill
from bot.console.wording.catalogs import Catalog, choose_language
from bot.console.wording.formatting import Formatter
from bot.ledger.ledger import Ledger
from storage.tables.staff.users import User

IS_DEMO = web.AppKey("is_demo", bool)
CATALOGS = web.AppKey("catalogs", Mapping[str, Catalog])

_templates = Environment(
    loader=PackageLoader("bot.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)


def url(path: str, **query: str | int | None) -> str:
    """The address of a page. Empty values are left out."""
    return str(URL(ROOT + path).update_query({k: v for k, v in query.items() if v}))


def redirect(address: str) -> web.Response:
    return web.Response(status=303, headers={"Location": address})


@dataclass(slots=True)
class RequestContext:
    request: web.Request
    user: User | None = None
    secret: str = ""  # the session cookie, or the visitor cookie before signing in
    form: MultiDict[str] = field(default_factory=MultiDict)  # a GET's query, or a POST's body
    file: BodyPartReader | None = None
    is_own_form: bool = False  # a POST that has passed the CSRF check

    @property
    def ledger(self) -> Ledger:
        return self.request.app[LEDGER]

    @property
    def actor(self) -> str:
        assert self.user
        return actor_of(self.user)

    @property
    def catalogs(self) -> Mapping[str, Catalog]:
        return self.request.app[CATALOGS]

    @property
    def show(self) -> Formatter:
        accepted = self.request.headers.get("Accept-Language", "")
        code = choose_language(self.catalogs, self.user.language if self.user else None, accepted)
        return Formatter(self.ledger.context, self.catalogs[code])

    def may(self, role: Role) -> bool:
        return self.user is not None and has_role(self.user, role)

    def field(self, name: str) -> str:
        return self.form.get(name, "").strip()

    def is_edited(self, name: str) -> bool:
        """False if the field still holds what the page gave it; see `was` in frame/parts.html.

        A colleague may have changed that value since, so a field that is not edited must not act.
        """
        return self.form.get(WAS + name) != self.field(name)

    def render(self, template: str, status: int = 200, /, **values: object) -> web.Response:
        context, show = self.ledger.context, self.show
        common = {
            "ctx": self,
            "csrf": csrf_token(self.secret),
            "is_demo": self.request.app.get(IS_DEMO, False),
            "settings": context.settings,
            "show": show,
            "_": show.say,
            "ngettext": show.ngettext,
            "page_id": secrets.token_hex(8),
            "url": url,
            "error": None,
        }
        page = _templates.get_template(template).render(common | values)
        if status >= HTTPStatus.BAD_REQUEST and self.form:
            page = refill(page, self.request.path, self.form)
        body = page.encode(errors="replace")
        headers = {
            "Content-Type": "text/html; charset=utf-8",
            "Content-Language": show.catalog.code,
        }
        return web.Response(body=body, status=status, headers=headers)
