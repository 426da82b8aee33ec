"""The page on which a person finishes a correction: its entries, their data, and its script."""
