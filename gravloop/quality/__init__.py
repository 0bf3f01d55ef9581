"""Alarms: what is wrong with a survey, how large it is, and what to do about it."""
