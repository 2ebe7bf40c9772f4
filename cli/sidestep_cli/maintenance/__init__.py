"""Commands that take a link, a router or its daemon out of service, and put it back."""
