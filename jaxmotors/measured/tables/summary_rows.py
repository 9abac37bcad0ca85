"""Which rows of a table sum up the others, as image tools and spreadsheets add them."""

import itertools
import re
from collections.abc import Sequence

_SURE = re.compile(
    r"(grand|sub)?total|mean|average|avg|median|minimum|maximum|count|variance|(std?|standard)"
    r"(dev(iation)?|err(or)?)(of(the)?mean)?|stdevp|stdevs|std|sem|mittelwert|moyenne"
)
_MAYBE = re.compile(r"sd|se|min|max|sum|n|var|cv|range|mode|iqr|q[13]|(25|50|75)%")
"""These are also a strain of rat, a kind of projection, or a plain no."""


def summary_rows(rows: Sequence[Sequence[str]], names: int | None) -> dict[int, str]:
    """The word that marks each such row, by the row's index. `names` is the place of the spines' names."""
    found: dict[int, str] = {}
    for place, cells in enumerate(itertools.zip_longest(*rows, fillvalue="")):
        words = {cell: re.sub(r"[\s_.:()-]", "", cell).casefold() for cell in set(cells) if len(cell) < 40}
        marks = {cell for cell, word in words.items() if _SURE.fullmatch(word) or _MAYBE.fullmatch(word)}
        marked = {i: cell.strip() for i, cell in enumerate(cells) if cell in marks}
        is_sure = any(_SURE.fullmatch(words[cell]) for cell in marks)
        is_last = list(marked) == list(range(len(cells) - len(marks), len(cells)))
        if place == names:
            found |= {i: cell for i, cell in marked.items() if is_sure or is_last or len(words[cells[i]]) > 1}
        elif len(marked) < len(cells) and (is_sure or (is_last and marks != {"N"})):
            found |= marked
    return found
