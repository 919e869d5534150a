"""The commands that take a truss from its optimum to sections: simplify, size and design."""
