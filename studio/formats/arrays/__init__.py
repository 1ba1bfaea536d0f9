"""Files of named arrays, which may hold meshes, electrodes, signals or matrices."""
