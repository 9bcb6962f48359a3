"""Doing it: the reserve rule in real time, safety, the schedule, MQTT and the store."""
