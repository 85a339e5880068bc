"""The market's price of risk."""
