"""Whether the feed profiles can be read, and will be used."""

from collections import defaultdict

from bot.cli.running.checks.verdicts import tell
from bot.config.settings import Settings
from bot.imports.feeds.folder import load_feeds


def check_feeds(settings: Settings) -> None:
    """Raises `FeedError` for a profile at fault."""
    if not settings.feeds_dir:
        return
    feeds = load_feeds(settings.feeds_dir)
    names = ", ".join(feed.name for feed in feeds)
    tell("ok" if feeds else "note", "feeds", names or f"{settings.feeds_dir} has no profile")
    by_pattern = defaultdict(list)
    for feed in feeds:
        by_pattern[feed.files].append(feed.name)
    for name in by_pattern.pop(None, ()):
        tell("note", "feeds", f"{name} has no files pattern, so only --profile uses it")
    for sharing in filter(lambda sharing: len(sharing) > 1, by_pattern.values()):
        both = " and ".join(sharing)
        tell("note", "feeds", f"{both} have the same files pattern, so such files are refused")
