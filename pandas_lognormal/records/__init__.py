"""From dates, work orders and warranty returns to lives."""
