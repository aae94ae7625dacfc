"""What users give for a number or a field: plain values, formulas, arrays and functions."""
