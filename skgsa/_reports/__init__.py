"""Results as numbers and labels, with their text, HTML and data-frame forms."""
