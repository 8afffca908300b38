"""One offline page on which a site's channels are zoomed together."""
