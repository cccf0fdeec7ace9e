"""Users' text in the cells of a CSV file."""

from sidestep.support.errors import printable

FORMULA_STARTS = tuple("=+-@'")


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe.

    >>> spreadsheet_text("=1+1"), spreadsheet_text("west")
    ("'=1+1", 'west')
    """
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
