"""Reading and writing tables, and telling their designs apart. Nothing here knows a problem."""
