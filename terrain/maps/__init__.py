"""An estimate as pictures and map files."""
