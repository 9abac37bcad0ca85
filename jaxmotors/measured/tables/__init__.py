"""Tables as people save them: their cells, their headings and their units."""
