"""The CAN interface: opening it, reading it, and timing its frames."""
