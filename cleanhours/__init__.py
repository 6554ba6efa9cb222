"""What the gateway and the server share."""
