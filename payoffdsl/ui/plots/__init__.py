"""Charts. One file works out the data of each kind, and two others draw any of them."""
