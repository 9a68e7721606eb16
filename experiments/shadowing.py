"""Our packages have plain names, which a file in the user's folder may take."""

import sys
from pathlib import Path


def step_out_of_shadows() -> None:
    """When our own command or script runs, take the user's folder off the path if it hides us."""
    if sys.argv[:1] != ["-m"] and Path(*sys.argv[:1]).stem != "pension-game":
        return
    root = Path(__file__).resolve().parents[1]

    def hides(folder: Path) -> bool:
        names = ("game", "game.py", "solvers", "solvers.py")
        return folder.resolve() != root and any((folder / name).exists() for name in names)

    sys.path[:] = [folder for folder in sys.path if not hides(Path(folder))]
