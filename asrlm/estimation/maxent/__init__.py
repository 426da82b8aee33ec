"""Maximum-entropy and other linear models over hashed features."""
