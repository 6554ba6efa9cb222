"""Use cases, which commands, routes and pages all call. They know nothing of HTTP or a terminal."""
