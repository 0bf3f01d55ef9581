"""Works out what the daemon shows: its status, its alarms and the survey so far."""
