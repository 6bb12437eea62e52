"""Users' tables, modules and stored recipes become a Problem."""
