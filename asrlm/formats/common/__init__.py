"""What the readers share: options, numbers, folders, JSON and spreadsheets."""
