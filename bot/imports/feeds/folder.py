"""Finding a feed's profile: by its path, by its name in the folder, or by a file that it fits."""

from fnmatch import fnmatchcase
from pathlib import Path

from pydantic import ValidationError

from bot.config.settings import SettingsError
from bot.config.toml_files import TomlError, list_toml, read_toml
from bot.imports.feeds.feed import Feed
from bot.imports.problems import FileError, printable
from bot.values.validation import describe

_PACKINGS = (".gz", ".zip")
_LONGEST_FAULT_CHARS = 400


class FeedError(SettingsError):
    """Profiles are at fault. Each line of the message names a profile and the key."""


def read_feed(path: Path) -> Feed:
    try:
        return Feed.named(printable(path.stem), read_toml(path))
    except TomlError as error:
        faults = [str(error)]
    except ValidationError as error:
        faults = (
            "\n".join(describe(error, printable)).replace("Field required", "missing").split("\n")
        )
    raise FeedError("\n".join(printable(f"{path}: {f}", _LONGEST_FAULT_CHARS) for f in faults))


def load_feeds(folder: Path | None) -> list[Feed]:
    feeds, faults = [], []
    for path in _profiles_in(folder):
        try:
            if path.suffix != ".toml":
                raise FeedError(f"{printable(str(path), 300)}: call the file NAME.toml")
            feeds.append(read_feed(path))
        except FeedError as error:
            faults.append(str(error))
    if faults:
        raise FeedError("\n".join(faults))
    return feeds


def find_feed(name_or_path: str, folder: Path | None) -> Feed:
    if "/" in name_or_path or name_or_path.endswith(".toml"):
        return read_feed(Path(name_or_path))
    paths = {path.stem: path for path in _profiles_in(folder) if path.suffix == ".toml"}
    if name_or_path in paths:
        return read_feed(paths[name_or_path])
    known = "SALDOBOT_FEEDS_DIR is not set"
    if folder:
        known = f"{folder.absolute()} has {printable(', '.join(paths), 300) or 'none'}"
    raise FeedError(
        f"no profile is named {printable(name_or_path)}: {known}. A path has a / or ends in .toml"
    )


def feed_for(file_name: str, folder: Path | None) -> Feed | None:
    """The folder is read anew each time, so a new profile needs no restart."""
    feeds = load_feeds(folder)
    unpacked = [file_name.removesuffix(end) for end in _PACKINGS if file_name.endswith(end)]
    for name in (file_name, *unpacked):
        fitting = [feed for feed in feeds if feed.files and fnmatchcase(name, feed.files)]
        if len(fitting) > 1:
            names = " and ".join(feed.name for feed in fitting)
            raise FileError(f"its name matches the profiles {names}; narrow their files patterns")
        if fitting:
            return fitting[0]
    return None


def _profiles_in(folder: Path | None) -> list[Path]:
    try:
        return [folder / entry.name for entry in list_toml(folder)] if folder else []
    except TomlError as error:
        raise FeedError(str(error)) from None
