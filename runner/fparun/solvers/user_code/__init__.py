"""The code and the data of a custom solver: finding, shipping, importing and watching them."""
