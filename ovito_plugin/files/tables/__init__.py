"""Tables of coordinates, as spreadsheets and particle trackers write them."""
