"""How a gateway joins a server and keeps its certificate. docs/reference/security.md has the exchange."""
