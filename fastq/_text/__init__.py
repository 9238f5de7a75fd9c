"""Values as text: tables, CSV and JSON."""
