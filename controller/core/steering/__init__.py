"""From a dispatch band and an envelope to a setpoint, and the count of what was delivered."""
