"""A simulated radio: scatterers with their true paths, heard through an imperfect receiver."""
