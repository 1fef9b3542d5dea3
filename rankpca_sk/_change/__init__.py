"""Whether the rows, in their order, change: each row's terms, and the permutations of them."""
