"""What was assumed of the number of names in each index, which matters only to the Greeks."""

from collections.abc import Iterator

import polars as pl

from ssrjd_jax.io.messages import counted, listed, on_lines, shown
from ssrjd_jax.portfolio.book import Book


def constituent_notes(book: Book) -> Iterator[str]:
    live, usual = book.reasons.is_null() & ~book.expired, book.usual_constituents()
    if (rows := live & usual.is_not_null()).any():
        sizes = pl.DataFrame({"name": book.trades["name"], "size": usual}).filter(rows).unique(maintain_order=True)
        taken = listed([f"{size} for {shown(name)}" for name, size in sizes.rows()], 4)
        yield f"{book.source}: constituents is taken to be {taken}; give that column for a trade struck on fewer names"
    if (read := book.particulars.constituents) and len(reasons := read.reasons.filter(live).drop_nulls()):
        yield f"{book.source}: constituents is unknown on {counted(len(reasons), 'row')}; the first is {reasons[0]}"
    too_few = book.stated_constituents().fill_null(usual).is_not_null() & book.constituents.is_null()
    if len(lines := book.lines.filter(live & too_few)):
        yield (
            f"{book.source}: constituents is not used where factor leaves less than one of its names; correct one "
            f"{on_lines(lines)}"
        )
