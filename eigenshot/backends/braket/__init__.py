"""Amazon Braket: its hardware, its emulator of a device description, and its local simulator."""
