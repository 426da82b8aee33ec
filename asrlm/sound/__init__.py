"""How characters sound, which of them a recognizer confuses, and searches by sound."""
