"""Normal gravity, anomalies and their validation."""
