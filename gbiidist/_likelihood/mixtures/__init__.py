"""The likelihood of a finite mixture, and its coordinates."""
