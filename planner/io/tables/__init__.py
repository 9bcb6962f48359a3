"""Reading files and price services into tables."""
