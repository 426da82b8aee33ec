"""Single transcripts, mended change by change, each with a confidence."""
