"""What gateways and the server send each other. docs/internals/wire-format.md describes the format."""
