"""The HTML page that shows what rescoring changed."""
