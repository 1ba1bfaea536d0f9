"""Label maps made elsewhere: their segments, what each means, and what a scan adds to them."""
