"""The page that shows what rescoring changed."""
