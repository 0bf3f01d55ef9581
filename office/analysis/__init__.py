"""The office's replay, alarms, running adjustment and downloads, in processes of their own."""
