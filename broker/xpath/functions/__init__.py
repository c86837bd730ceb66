"""XPath's functions and its rules for values."""
