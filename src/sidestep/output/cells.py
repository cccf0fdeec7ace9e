"""The former home of `spreadsheet_text`, kept until its callers have moved."""

from sidestep.output.text.tables import spreadsheet_text

__all__ = ["spreadsheet_text"]
