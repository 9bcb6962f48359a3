"""The daemon: the controller with a clock, a broker, a store and a planning process."""
