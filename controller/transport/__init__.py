"""How the daemon talks to the plant: one protocol, and its implementations."""
