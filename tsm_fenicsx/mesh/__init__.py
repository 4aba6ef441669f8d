"""From a mesh file to a distributed mesh with named regions."""
