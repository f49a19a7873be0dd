"""The claims of the papers, each with a bound taken from its paper, measured through the product's own code."""
