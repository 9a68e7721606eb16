"""A path that changes have made, which remembers the one that was declared."""

from collections.abc import Mapping
from typing import Any

from game.model.schedule import Schedule


class ChangedPath(Schedule):
    """A parameter's course with the changes in it. `declared` is its path without them, if any."""

    declared: Schedule | None


def declared_paths(paths: Mapping[str, Any]) -> dict[str, Any]:
    """The paths as they were before any change was put in."""
    before = {k: v.declared if isinstance(v, ChangedPath) else v for k, v in paths.items()}
    return {name: course for name, course in before.items() if course is not None}
