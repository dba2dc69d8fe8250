"""The log density of each law as the likelihood needs it: unnormalised, with derivatives."""
