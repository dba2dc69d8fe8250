"""The search for the best regular maximum of a finite mixture."""
