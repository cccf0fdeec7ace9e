"""Results in words: briefings, tables and the sentences of a report."""
