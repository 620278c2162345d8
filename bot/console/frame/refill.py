"""Puts what a person typed back into a refused form, so that no template has to do it.

Regular expressions are enough here. The HTML comes from our own templates, which put attributes in
double quotes and escape every value.
"""

import re

from markupsafe import Markup, escape
from multidict import MultiDict

WAS = "was_"
"""Begins the name of a hidden field that holds what another field held when the page was made."""

_FORM = re.compile(r"(<form\b[^>]*>)(.*?)</form>", re.DOTALL)
_CONTROL = re.compile(
    r"(?P<tag><(?P<kind>select|textarea)\b[^>]*>)(?P<content>.*?)</(?P=kind)>|<input\b[^>]*>",
    re.DOTALL,
)
_OPTION = re.compile(r"<option\b[^>]*>")
_DETAILS = re.compile(r"</?details\b[^>]*>")
_LEFT_ALONE = ("password", "file", "submit", "hidden")


def refill(html: str, address: str, typed: MultiDict[str]) -> str:
    """Fills in the form that sent `typed` to `address`, and opens the folds that hide it."""
    for form in _FORM.finditer(html):
        if _attribute(form[1], "action") == address and _is_same_subject(form[2], typed):
            filled = _CONTROL.sub(lambda control: _fill(control, typed), form[2])
            return _open_folds(html[: form.start(2)]) + filled + html[form.end(2) :]
    return html


def _is_same_subject(content: str, typed: MultiDict[str]) -> bool:
    """Forms may share an address and differ by a hidden field, as those of two caps do."""
    for control in _CONTROL.finditer(content):
        name = _attribute(control[0], "name") or ""
        is_subject = name in typed and name not in ("csrf", "once") and not name.startswith(WAS)
        is_hidden = _attribute(control[0], "type") == "hidden"
        if is_hidden and is_subject and _attribute(control[0], "value") not in typed.getall(name):
            return False
    return True


def _fill(control: re.Match[str], typed: MultiDict[str]) -> str:
    tag = control["tag"] or control[0]
    name, kind = _attribute(tag, "name") or "", control["kind"] or _attribute(tag, "type")
    values = typed.getall(name, [])
    if kind == "checkbox" or (kind == "radio" and values):
        return _with_flag(tag, "checked", (_attribute(tag, "value") or "on") in values)
    if len(values) != 1 and kind != "select":
        return control[0]
    if not values or (kind in _LEFT_ALONE and not name.startswith(WAS)):
        return control[0]
    if kind == "select":
        options = _OPTION.sub(
            lambda option: _with_flag(
                option[0], "selected", _attribute(option[0], "value") in values
            ),
            control["content"],
        )
        return f"{tag}{options}</select>"
    if kind == "textarea":
        return f"{tag}{escape(values[0])}</textarea>"
    return re.sub(r'\svalue="[^"]*"', "", tag)[:-1] + f' value="{escape(values[0])}">'


def _attribute(tag: str, name: str) -> str | None:
    found = re.search(rf'\s{name}="([^"]*)"', tag)
    return Markup(found[1]).unescape() if found else None


def _with_flag(tag: str, flag: str, is_on: bool) -> str:
    without = re.sub(rf'("[^"]*")|\s{flag}\b', lambda found: found[1] or "", tag)
    return f"{without[:-1]} {flag}>" if is_on else without


def _open_folds(html: str) -> str:
    """Opens each <details> that is not yet closed at the end of this HTML."""
    unclosed: list[re.Match[str]] = []
    for tag in _DETAILS.finditer(html):
        if tag[0].startswith("</"):
            del unclosed[-1:]
        else:
            unclosed.append(tag)
    for tag in reversed(unclosed):
        html = html[: tag.start()] + _with_flag(tag[0], "open", True) + html[tag.end() :]
    return html
