"""What users pass (arrays, frames, formulas, row options), as checked rows and a design."""
