"""Time series for charts and for Grafana."""
