"""The manual's pages, and the examples in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for pattern in ("README.md", "CHANGELOG.md", "examples/*.md", "docs/**/*.md")
    for path in sorted(ROOT.glob(pattern))
}


def _blocks(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.S | re.M))


def script(page):
    """The blocks marked `python`, as one script."""
    return _blocks(page, "python")


def commands(page):
    """The arguments of each line in the blocks marked `sh`, which must all call pymoo-abc."""
    lines = [
        shlex.split(line, comments=True) for line in _blocks(page, "sh").replace("\\\n", "").splitlines()
    ]
    assert all(words[0] == "pymoo-abc" for words in lines if words)
    return [words[1:] for words in lines if words]
