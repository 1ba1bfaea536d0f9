"""Teaching demonstrations: scenes that compute, and lesson files that choose what to ask of them."""
