"""Lower bounds on distances in 16 bits, called codes: making and reading them."""
