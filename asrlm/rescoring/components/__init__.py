"""What each model or option brings to a run: one object in one file."""
