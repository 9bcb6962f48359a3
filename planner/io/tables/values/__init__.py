"""Reading numbers, dates and clock times as people and programs write them."""
