"""The model folder: training it, opening it and scoring with it."""
