"""The proposers, which find edits, and the page on which a person reviews them."""
