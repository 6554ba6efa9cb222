"""The `cleanhours` command line. The web server and MQTT are imported only when needed."""
