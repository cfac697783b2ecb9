"""The views. Each is a function from what there is to show, and a size in cells, to lines of text."""
