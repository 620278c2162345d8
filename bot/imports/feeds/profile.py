"""A feed profile's keys and their checks, and finding a profile by name, path or file name."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from bot.config.settings import SettingsError
from bot.config.toml_files import TomlError, list_toml, read_toml
from bot.imports.cells.simple import word_reader
from bot.imports.cells.time_formats import check_time_format
from bot.imports.errors import FileError, printable
from bot.imports.feeds.templates import Format, Template
from bot.imports.formats.rows import Margins
from bot.values.messages import Message
from bot.values.validation import describe

_SCALE = re.compile(r"[+-]?(?:[0-9]{1,20}(?:\.[0-9]{1,20})?|\.[0-9]{1,20})(?:[eE][+-]?[0-9]{1,2})?")
_MOST_LINES_SKIPPED = 10_000
REJECTED_ROWS = ".rejected-rows"  # a file of rejected rows is named NAME.rejected-rows.csv

# A browser may add " (2)" to the name of a download.
_REJECTED_ROWS_ENDING = re.compile(rf"(?:{re.escape(REJECTED_ROWS)}(?: ?\([0-9]+\))?\.[a-z]+)+$")
_PACKINGS = (".gz", ".zip")
_LONGEST_FAULT_CHARS = 400
_read_category = word_reader("category")


def _scale(text: object) -> Decimal:
    if not isinstance(text, str) or not _SCALE.fullmatch(text) or not Decimal(text):
        raise ValueError('must be a decimal other than zero, in quotes, such as "0.01"')
    return Decimal(text)


def _character(text: str) -> str:
    if len(text) != 1 or text in "\r\n\0":
        raise ValueError('must be one character; a tab is "\\t", in double quotes')
    return text


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a time zone such as UTC or Europe/Helsinki") from None
    return name


def _glob(pattern: str) -> str:
    if not pattern or "/" in pattern:
        raise ValueError("must be a pattern for the name alone, such as calls_*.csv")
    return pattern


def _texts(values: object) -> frozenset[str]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError('must be a list of texts in quotes, such as ["244", "FIN"]')
    return frozenset(values)


_Character = Annotated[str, AfterValidator(_character)]
_Lines = Annotated[int, Field(ge=0, le=_MOST_LINES_SKIPPED)]
_Texts = Annotated[frozenset[str], BeforeValidator(_texts)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class ProfileFields(_Keys):
    id: str
    msisdn: str
    amount: str
    category: str
    occurred_at: str
    roaming: str = ""
    replaces: str = ""
    received_at: str = ""


class FeedProfile(_Keys):
    files: Annotated[str, AfterValidator(_glob)] | None = None
    format: Format = "table"
    separator: _Character = ","
    quote: _Character = '"'
    headings: bool = True
    skip_first: _Lines = 0
    skip_last: _Lines = 0
    count_in_first: str | None = None
    count_in_last: str | None = None
    records: str | None = None
    scale: Annotated[Decimal, BeforeValidator(_scale)] = Decimal(1)
    time_format: Annotated[str, AfterValidator(check_time_format)] | None = None
    zone: Annotated[str, AfterValidator(_zone)] | None = None
    home: _Texts | None = None
    same_id: Literal["reject", "replace"] = "reject"
    fields: ProfileFields
    categories: dict[str, Annotated[str, AfterValidator(_read_category)]] | None = None
    keep: dict[str, _Texts] = {}
    drop: dict[str, _Texts] = {}
    require: dict[str, _Texts] = {}

    _name: str = PrivateAttr("")

    @classmethod
    def named(cls, name: str, keys: object) -> Self:
        feed = cls.model_validate(keys)
        feed._name = name
        return feed

    @property
    def name(self) -> str:
        return self._name

    @property
    def id_prefix(self) -> str:
        """What the profile puts before a record's own id."""
        return self.template(self.fields.id).literals[0].lstrip()

    @property
    def margins(self) -> Margins:
        return Margins(self.skip_first, self.skip_last, needs_last_line=bool(self.count_in_last))

    def template(self, text: str) -> Template:
        return Template.parse(text, self.format, self.headings)

    @cached_property
    def row_templates(self) -> list[Template]:
        texts = (*dict(self.fields).values(), *self.keep, *self.drop, *self.require)
        return list(map(self.template, texts))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if faults := list(self._faults()):
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if self.separator == self.quote:
            yield "quote: must differ from the separator"
        if self.records is not None and self.format != "json":
            yield 'records: needs format = "json"'
        if self.categories == {}:
            yield "categories: lists nothing, so every row would be rejected"
        for name, text in self.fields:
            if not text.strip() and ProfileFields.model_fields[name].is_required():
                yield f"fields.{name}: is empty; give a template"
            yield from self._template_faults(f"fields.{name}", text, must_refer=False)
        if self.categories is None and self.fields.category and "{" not in self.fields.category:
            try:
                _read_category(self.fields.category)
            except ValueError as error:
                yield f"fields.category: {error}"
        for key in ("count_in_first", "count_in_last"):
            if (count := getattr(self, key)) is not None:
                yield from self._template_faults(key, count)
        for table in ("keep", "drop", "require"):
            for text, values in getattr(self, table).items():
                key = f'{table}."{printable(text)}"'
                yield from self._template_faults(key, text)
                if not values and table != "drop":
                    yield f"{key}: lists nothing, so no row would be loaded"

    def _template_faults(self, key: str, text: str, must_refer: bool = True) -> Iterator[str]:
        try:
            if not self.template(text).references and must_refer:
                yield f"{key}: has no {{reference}}, so it is the same for every row"
        except ValueError as error:
            yield f"{key}: {error}"


class ProfileError(SettingsError):
    """One or more profiles are invalid. Each line of the message names a profile and the key."""


def read_profile(path: Path) -> FeedProfile:
    try:
        return FeedProfile.named(printable(path.stem), read_toml(path))
    except TomlError as error:
        faults = [str(error)]
    except ValidationError as error:
        faults = (
            "\n".join(describe(error, printable)).replace("Field required", "missing").split("\n")
        )
    raise ProfileError("\n".join(printable(f"{path}: {f}", _LONGEST_FAULT_CHARS) for f in faults))


def load_profiles(folder: Path | None) -> list[FeedProfile]:
    feeds, faults = [], []
    for path in _profiles_in(folder):
        try:
            if path.suffix != ".toml":
                raise ProfileError(f"{printable(str(path), 300)}: call the file NAME.toml")
            feeds.append(read_profile(path))
        except ProfileError as error:
            faults.append(str(error))
    if faults:
        raise ProfileError("\n".join(faults))
    return feeds


def find_profile(name_or_path: str, folder: Path | None) -> FeedProfile:
    if "/" in name_or_path or name_or_path.endswith(".toml"):
        return read_profile(Path(name_or_path))
    paths = {path.stem: path for path in _profiles_in(folder) if path.suffix == ".toml"}
    if name_or_path in paths:
        return read_profile(paths[name_or_path])
    known = "SALDOBOT_FEEDS_DIR is not set"
    if folder:
        known = f"{folder.absolute()} has {printable(', '.join(paths), 300) or 'none'}"
    raise ProfileError(
        f"no profile is named {printable(name_or_path)}: {known}. A path has a / or ends in .toml"
    )


def profile_for(file_name: str, folder: Path | None) -> FeedProfile | None:
    """The profile whose `files` pattern matches the name, if any.

    The folder is read anew each time, so a new profile needs no restart.
    """
    feeds = load_profiles(folder)
    file_name = original_name(file_name)
    unpacked = [file_name.removesuffix(end) for end in _PACKINGS if file_name.endswith(end)]
    for name in (file_name, *unpacked):
        fitting = [feed for feed in feeds if feed.files and fnmatchcase(name, feed.files)]
        if len(fitting) > 1:
            others = ", ".join(feed.name for feed in fitting[:-1])
            names = Message("{first} and {second}", first=others, second=fitting[-1].name)
            raise FileError(
                Message(
                    "its name matches the profiles {names}; narrow their files patterns",
                    names=names,
                )
            )
        if fitting:
            return fitting[0]
    return None


def original_name(file_name: str) -> str:
    """For a file of rejected rows, the name of the file that they came from."""
    return _REJECTED_ROWS_ENDING.sub("", file_name)


def _profiles_in(folder: Path | None) -> list[Path]:
    try:
        return [folder / entry.name for entry in list_toml(folder)] if folder else []
    except TomlError as error:
        raise ProfileError(str(error)) from None
