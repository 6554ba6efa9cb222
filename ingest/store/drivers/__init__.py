"""SQLite and PostgreSQL behind one interface, and the choice between them."""
