"""The one reader of text tables and spreadsheets."""
