"""Groups of options that several commands share, with the code that acts on them."""
