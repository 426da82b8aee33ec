"""The noisy channel: what a recognizer writes for what was said, and the search back."""
