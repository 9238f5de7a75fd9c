"""Values as text, and text as people and programs write it."""
