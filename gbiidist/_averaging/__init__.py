"""One law from several fitted models: which to fit, how to weigh them, and their intervals."""
