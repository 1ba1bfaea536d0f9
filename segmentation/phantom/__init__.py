"""A torso made of formulas, with known surfaces and labels."""
