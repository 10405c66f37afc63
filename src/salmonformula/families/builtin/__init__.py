"""One file for each family. A `Family` in a file here is found without being listed anywhere."""
