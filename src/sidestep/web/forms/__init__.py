"""The forms of the side panel, and the page's wording of errors."""
