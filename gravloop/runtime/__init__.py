"""What the daemon and the office share: MQTT, the clock, systemd and asyncio tasks."""
