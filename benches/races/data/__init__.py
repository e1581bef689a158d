"""The public data, and the sets that are made from them."""
