"""What the worker can do. An app registers its work in a module or package named `jobs`."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from pacs.archive.models import Change
from pacs.jobs.queue import NewJob

if TYPE_CHECKING:
    from pacs.jobs.attempt import Attempt

Handler = Callable[["Attempt"], str | None]
Follower = Callable[[Sequence[Change]], Iterable[NewJob]]

HANDLERS: dict[str, Handler] = {}
FOLLOWERS: dict[str, Follower] = {}
CHORES: dict[Callable[[], None], float] = {}


def handles(kind: str) -> Callable[[Handler], Handler]:
    """Register the function that does jobs of this kind. What it returns is shown as the result."""
    return lambda handler: HANDLERS.setdefault(kind, handler)


def follows(name: str) -> Callable[[Follower], Follower]:
    """Register a function that turns changes into jobs, exactly once. It may be asked about a change twice."""
    return lambda follower: FOLLOWERS.setdefault(name, follower)


def every(seconds: float) -> Callable[[Callable[[], None]], Callable[[], None]]:
    """Register housekeeping, which each worker does on its own clock."""

    def register(chore: Callable[[], None]) -> Callable[[], None]:
        CHORES[chore] = seconds
        return chore

    return register
