"""Which tuples a grid asks for, which are done, and which go out next."""
