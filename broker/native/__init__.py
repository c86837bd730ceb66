"""Hash tables, arenas and bit sets. Nothing here knows of XML."""
