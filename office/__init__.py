"""The base office: MQTT receiver, embedded broker, web page and report. Not a public API."""
