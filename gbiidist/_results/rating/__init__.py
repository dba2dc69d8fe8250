"""A regression by rating factor: what each level cost, and what it is priced at."""
