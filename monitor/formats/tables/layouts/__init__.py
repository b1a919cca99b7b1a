"""How curves lie in a table: the role of each column, and the layout that names and numbers point to."""
