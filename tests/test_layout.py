"""The shape of the source tree. import-linter holds the order of the stages."""

from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("game", "solvers", "experiments")
FOLDERS = sorted({file.parent for name in PACKAGES for file in (ROOT / name).rglob("*.py")})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(ROOT)))
def test_a_folder_has_at_most_twelve_modules(folder):
    """Scripts do not count: users run them by their place."""
    texts = [file.read_text(encoding="utf-8") for file in folder.glob("*.py")]
    assert sum('__name__ == "__main__"' not in text for text in texts) <= 12


def test_no_import_cycle():
    # grimp counts imports inside functions and under TYPE_CHECKING too.
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100
