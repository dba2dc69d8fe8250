"""A law of log Y placed on the scale of money: its functions, moments and risk measures."""
