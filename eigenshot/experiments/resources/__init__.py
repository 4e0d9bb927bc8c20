"""What an energy would take on a fault-tolerant machine. All but `request` and `result` need Qualtran."""
