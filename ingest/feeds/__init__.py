"""Feeds: accounts on makers' ISO 15143-3 servers, and how they are polled."""
