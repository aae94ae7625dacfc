"""An equation, as the sum of its terms: for one field, or for several components."""
