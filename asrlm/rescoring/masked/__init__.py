"""Find and judge sound-alike errors with a masked language model, and no trained one."""
