"""The score table, the tuning of its weights and the choice of a hypothesis."""
