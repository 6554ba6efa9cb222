"""Pages for entering data: forms, the meter reading, uploads, and the history of changes."""
