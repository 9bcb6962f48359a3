"""Tables, price services and order files: all of the planner that touches a disk or a network."""
