"""Files that are dropped on the page or downloaded from it."""
