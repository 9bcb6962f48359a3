"""Modbus TCP: registers, devices and SunSpec."""
