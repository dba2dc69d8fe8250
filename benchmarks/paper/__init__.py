"""The studies of Li, Wang and Zhao (arXiv:2203.11469), beside their published figures."""
